"""The live console in headless Chromium, over a desk that the test controls."""

import time

import pytest
from selenium.webdriver import Keys

from tests.connectors.console.rig import NOW, TOKEN, fleet, incident, serving, storm
from tests.connectors.report.browser import (
    find,
    press,
    requested,
    set_screen,
    tab_to,
    texts,
    until,
    visit,
)


@pytest.fixture
def browser(chrome):
    set_screen(chrome, 1280)
    chrome.get_log("browser")
    requested(chrome)
    yield chrome
    chrome.execute_script("localStorage.clear()")
    chrome.get("about:blank")


def refresh_now(browser):
    browser.execute_script("parts.forEach((it) => it.refresh())")


def test_it_refreshes_by_itself_keeps_the_keyboards_place_and_says_when_it_cannot(browser):
    desk = fleet(now=time.time())
    with serving(desk, token=None) as server:
        visit(browser, server.url)
        find(browser, "h1", "All quiet")
        tab_to(find(browser, ".lanes a", "role=db"))
        storm(desk)
        find(browser, "h1", "2 open pages")
        find(browser, ".row", "web-0 app.latency")
        until(browser, lambda: texts(browser, ".lanes a")[1].startswith("role=db"))
        assert texts(browser, ".card .row b") == ["web-3, web-0, web-1 and 27 more", "db-5"]
        press(browser, Keys.ENTER)
        find(browser, "p", "Only those of role=db: 7.")
        find(browser, ".row", "db-5").click()
        find(browser, "p", "start the service with ROCPCA_CONSOLE_TOKEN")
        assert browser.get_log("browser") == []
        assert all(url.startswith(f"{server.url}/") for url in requested(browser))
    refresh_now(browser)
    find(browser, "#trouble", "The service does not answer. Shown as of")
    assert find(browser, "h1").text == "db-5"


def test_it_asks_for_the_token_until_it_is_right_and_then_goes_on_to_the_link(browser):
    settings = {"listens_on_loopback": False, "external_url": "https://ops.example/rocpca"}
    with serving(storm(fleet()), **settings) as server:
        visit(browser, f"{server.url}/rocpca#/pages/p%2Fdb")
        find(browser, "[type=password]").send_keys("a-wrong-one", Keys.ENTER)
        find(browser, "dialog", "refused that token")
        press(browser, TOKEN, Keys.ENTER)
        find(browser, "h1", "disk.await rose")
        browser.refresh()
        find(browser, "h1", "disk.await rose")
        assert not any(TOKEN in url for url in requested(browser))


def test_a_page_shows_its_origin_its_peers_its_reasons_and_when_an_answer_has_worked(browser):
    desk = storm(fleet())
    with serving(desk) as server:
        visit(browser, f"{server.url}/#/pages/p%2Fweb")
        find(browser, "h2", "Causes on web-3")
        find(browser, "dl", "13 times as far off")
        assert "web-3" in find(browser, ".row", "likeliest origin").text
        find(browser, "h2", "against its peers")
        tab_to(find(browser, ".part:has(.peers) .chart"))
        press(browser, Keys.LEFT)
        find(browser, ".readout", "expected 95 · peers 88 to 104")

        desk.trouble = "the broker is away"
        find(browser, "button", "Normal").click()
        find(browser, "[type=password]").send_keys(TOKEN, Keys.ENTER)
        find(browser, ".status", "The broker is away.")
        desk.trouble = None
        find(browser, "button", "Normal").click()
        find(browser, ".status", "Stored for web-3, web-0, web-1 and 27 more. Waiting")
        assert {command.kind for command in desk.sent} == {"normal"}
        desk.post_page("p/web", [incident("in:1:0:0", "web-3", NOW, outcome="marked_normal")])
        find(browser, ".status", "✓ Marked as normal.")


def test_a_fault_on_one_incident_shows_when_the_entity_has_it(browser):
    desk = fleet(n_past=0)
    desk.post_incidents(incident("in:1:0:0", desk.entities[0].entity, NOW, is_open=True))
    with serving(desk) as server:
        visit(browser, f"{server.url}/#/incidents/in%3A1%3A0%3A0")
        find(browser, "button", "Fault").click()
        find(browser, "[type=password]").send_keys(TOKEN, Keys.ENTER)
        find(browser, ".status", "Waiting for it to take effect")
        desk.entities[0].faults = ["in:1:0:0"]
        desk.post_roster(desk.entities)
        find(browser, ".status", "✓ Marked as a fault.")


@pytest.mark.parametrize("name", ["../<img src=x> #?&%41 \u202e泵", None])
def test_an_entity_of_any_name_has_an_address_its_incidents_and_its_series(browser, name):
    desk = fleet()
    desk.entities[0].entity = name
    desk.post_roster(desk.entities)
    desk.post_page("p", [incident("in:9:0:0+peers", name, NOW, is_open=True, feature="<b>x")])
    shown = (name or "(no name)").replace("\u202e", r"\u{202e}")
    with serving(desk) as server:
        visit(browser, server.url)
        find(browser, "section:not(.card) .row", "<b>x rose").click()
        find(browser, ".part > p a", shown).click()
        find(browser, "figcaption", "net.bytes per second")
        assert (find(browser, "h1").text, texts(browser, ".row b")) == (shown, [shown])
        find(browser, "[placeholder^=Part]").send_keys("net")
        find(browser, "p", "1 of 2 series match.")
        assert (desk.queries[-1].entity, desk.queries[-1].search) == (name, "net")
        assert browser.get_log("browser") == []
