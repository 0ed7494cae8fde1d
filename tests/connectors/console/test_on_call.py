"""A night on call, with a real service and broker: from the alert to the cause, and a mute."""

import os
import re
import time

from selenium.webdriver import Keys

from benchmarks.apache_kafka import vacant_port
from benchmarks.kafka_user import Cluster
from benchmarks.service_rig import ServiceProcess
from tests.connectors.console.rig import TOKEN
from tests.connectors.fleet.fleets import START, STEP, storm
from tests.connectors.report.browser import (
    chromium,
    find,
    in_view,
    overflow,
    press,
    set_screen,
    tab_to,
    texts,
    touch,
    visit,
)

N_ROWS = 540
LINK = re.compile(r'rocpca_page_info\{.*summary="latency.*url="(.*?)"')


def click(element):
    in_view(element).click()


def enter(element):
    tab_to(element)
    press(element.parent, Keys.ENTER)


# Each way of using the console mutes another of the page's hosts.
USERS = [("web-4", 1280, click), ("web-1", 390, touch), ("web-2", 1280, enter)]


def messages():
    """A storm that is going on now."""
    shift = int(time.time()) - (START + N_ROWS * STEP)
    rows = [row for row in storm(n_hosts=6) if row["time"] < START + N_ROWS * STEP]
    return [(row["host"].encode(), row | {"time": row["time"] + shift}) for row in rows]


def launch(cluster, port):
    flags = ["--entity", "host", "--timestamp", "time", "--peers", "role", "--metrics-port", port]
    environment = os.environ | {"ROCPCA_CONSOLE_TOKEN": TOKEN}
    return ServiceProcess(cluster.address, *flags, environment=environment)


def mute_from_the_link(browser, link, host, use):
    visit(browser, link)
    find(browser, "h1", "latency rose")
    find(browser, "h2", "Causes on web-4")
    find(browser, "h2", "Up to now")
    assert set(texts(browser, "figure:has(canvas) b")) == {"latency"}
    assert overflow(browser) == 0
    use(find(browser, ".row", host))
    find(browser, ".standing", "Incident")
    use(find(browser, ".part > p a", host))
    find(browser, "p", "4 series")
    assert texts(browser, "figure b")[0] == "latency"
    use(find(browser, "button", "Mute"))
    find(browser, "[type=password]")
    press(browser, TOKEN)
    use(find(browser, "button", "Continue"))
    find(browser, ".status", "✓ Muted until")
    assert overflow(browser) == 0
    browser.execute_script("localStorage.clear()")
    return browser.current_url


def test_by_mouse_touch_and_keyboard_an_alert_leads_to_the_cause_and_a_mute_lasts(broker):
    port, addresses = vacant_port(), {}
    with Cluster(broker.address) as cluster, chromium() as browser:
        cluster.create("in")
        cluster.feed("in", messages())
        with launch(cluster, port) as service:
            service.until(lambda: LINK.search(service.get("/metrics")[1]))
            link = LINK.search(service.get("/metrics")[1])[1]
            for host, width, use in USERS:
                set_screen(browser, width, has_touch=use is touch)
                addresses[host] = mute_from_the_link(browser, link, host, use)
            browser.get("about:blank")
            assert service.stop() == 0
        with launch(cluster, port) as service:
            service.until(lambda: service.is_ready() and service.metric("rocpca_open_pages"))
            for host, width, use in USERS:
                set_screen(browser, width, has_touch=use is touch)
                visit(browser, addresses[host])
                find(browser, ".tag", "muted until")
                find(browser, "p", "4 series")  # so the model is back, and not only the board
            service.until(lambda: service.metric("rocpca_muted_entities") == len(USERS))
            visit(browser, link)
            find(browser, "h2", "4 entities")
            assert texts(browser, ".row .tag").count("muted") == len(USERS)
            assert browser.get_log("browser") == []
            assert TOKEN not in service.log
