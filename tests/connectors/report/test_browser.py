"""From a file, through `rocpca score --report`, to a page in headless Chromium."""

import csv
import io
import re
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

from tests.connectors.report.browser import (
    ZONE,
    find,
    in_view,
    overflow,
    press,
    requested,
    set_screen,
    tab_to,
    texts,
    touch,
    until,
    visit,
)
from tests.connectors.report.pages import moment, page_of, page_record, record, result

ENTITY = '</script><script>document.title = "hit"</script> {{ 7 * 7 }} 泵'
FEATURE = "'\"><img src=x.png> ${x} <!-- &amp;"
DIP = range(600, 660)
TIMELINE, CAUSE = ".timeline", ".series"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Two machines. On one of them, a feature falls from about 50 to about 30 for a minute."""
    folder = tmp_path_factory.mktemp("report")
    random = np.random.default_rng(0)
    with (folder / "pumps.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["time", "machine", "heat", "load", FEATURE])
        for second in range(800):
            for entity in ENTITY, "fan":
                row = random.normal([70, 10, 50], 0.2) + random.normal()
                row[2] -= 20 * (entity == ENTITY and second in DIP)
                table.writerow([moment(second), entity, *row.round(2)])
    command = ["score", "pumps.csv", "--entity", "machine", "--report", "page.html", "-o", "out"]
    subprocess.run([sys.executable, "-m", "rocpca_connectors", *command], cwd=folder, check=True)
    return (folder / "page.html").as_uri()


@pytest.fixture
def browser(chrome):
    """Whatever a test does, there is no console error, and no request but for the page."""
    set_screen(chrome, 1280)
    yield chrome
    chrome.execute_script("localStorage.clear()")
    assert chrome.get_log("browser") == []
    assert requested(chrome) == {chrome.current_url.partition("#")[0]}


@pytest.fixture
def page(browser, address):
    visit(browser, address)
    return browser


@pytest.fixture
def fleet(browser, tmp_path):
    """Forty hosts have an incident each, 100 s apart. The last is open, and two share a page."""
    incidents = [record(100 * i, 100 * i + 60 - i, f"host-{i}") for i in range(39)]
    incidents.append(record(3900, 3910, "host-39", event="opened"))
    quiet = [result(i, entity=f"host-{i}") for i in range(100)]
    show(browser, tmp_path, [*incidents, page_record("a/b?", incidents[6:4:-1], "closed"), *quiet])
    return browser


def show(browser, folder, records):
    (folder / "page.html").write_bytes(page_of(records))
    visit(browser, (folder / "page.html").as_uri())


def plot_in(browser, figure):
    """The area of a chart that takes the pointer, once it has been laid out."""
    return in_view(find(browser, f"{figure} .u-over[style*=width]"))


def readout(plot):
    return plot.find_element(By.XPATH, "ancestor::figure/p").text


def listed(browser):
    return texts(browser, "section:not(.card) .row b")


def point(plot, across, down=0.5):
    size = plot.size
    offsets = round((across - 0.5) * size["width"]), round((down - 0.5) * size["height"])
    return ActionChains(plot.parent, duration=0).move_to_element_with_offset(plot, *offsets)


def hover(plot, across, down=0.5):
    point(plot, across, down).perform()
    return readout(plot)


def drag(plot, start, end):
    point(plot, start).click_and_hold().perform()
    point(plot, (start + end) / 2).perform()
    point(plot, end).release().perform()


def second_at(plot, across):
    minutes, seconds = re.search(r" \d\d:(\d\d):(\d\d)", hover(plot, across)).groups()
    return 60 * int(minutes) + int(seconds)


def hover_at(plot, second):
    left, right = second_at(plot, 0.1), second_at(plot, 0.9)
    return hover(plot, 0.1 + 0.8 * (second - left) / (right - left))


def places_of(plot, colour):
    """Where a chart has one of the page's colours, in parts of its width and its height."""
    pixels = matplotlib.image.imread(io.BytesIO(plot.screenshot_as_png))[..., :3]
    wanted = to_rgb(plot.parent.execute_script("return colour(arguments[0])", colour))
    return (np.argwhere(abs(pixels - wanted).max(axis=-1) < 0.03) / pixels.shape[:2])[:, ::-1]


def test_hovering_shows_the_dip_inside_the_incident_and_not_around_it(page):
    plot = plot_in(page, CAUSE)
    shaded = places_of(plot, "during")[:, 0]
    ends = [second_at(plot, np.clip(end, 0.01, 0.99)) for end in (shaded.min(), shaded.max())]
    assert ends == pytest.approx([DIP.start, DIP.stop], abs=4)
    for second, level in (630, 30), (680, 50):
        _, measured, expected = hover_at(plot, second).split(" · ")
        assert float(measured.removeprefix("measured ")) == pytest.approx(level, abs=4)
        assert float(expected.removeprefix("expected ")) == pytest.approx(50, abs=4)


@pytest.mark.parametrize("chart", [TIMELINE, CAUSE])
def test_dragging_zooms_and_a_double_click_goes_back_even_on_a_bar(page, address, chart):
    plot = plot_in(page, chart)
    first, start, end = (second_at(plot, across) for across in (0.02, 0.7, 0.85))
    drag(plot, 0.7, 0.85)
    assert [second_at(plot, 0.01), second_at(plot, 0.99)] == pytest.approx([start, end], abs=4)
    assert chart == CAUSE or "fell to" in hover(plot, 0.5, 0.25)
    point(plot, 0.5, 0.25).double_click().perform()
    page.execute_async_script("setTimeout(arguments[0], DOUBLE_CLICK_MS)")
    assert second_at(plot, 0.02) == first < start - 20
    assert page.current_url.removesuffix("#/") == address


def test_times_carry_their_zone_and_a_choice_of_zone_outlasts_a_reload_and_keeps_the_zoom(page):
    assert Select(find(page, "#zone")).first_selected_option.text == ZONE
    assert re.fullmatch(r"2024-05-06 16:10:0\d GMT\+9", find(page, "time").text)
    zoomed = {}
    for chart in CAUSE, TIMELINE:
        drag(plot_in(page, chart), 0.7, 0.85)
        zoomed[chart] = second_at(plot_in(page, chart), 0.1)
    Select(find(page, "#zone")).select_by_visible_text("UTC")
    assert {chart: second_at(plot_in(page, chart), 0.1) for chart in zoomed} == zoomed
    page.refresh()
    assert re.fullmatch(r"2024-05-06 07:10:0\d UTC", find(page, "time").text)
    assert second_at(plot_in(page, TIMELINE), 0.1) == zoomed[TIMELINE]


def test_names_stay_text_in_every_view(page):
    sentence = f"{FEATURE} fell to "
    assert find(page, ".card b").text == ENTITY
    assert find(page, "figcaption b").text == FEATURE
    assert f"{ENTITY} · {sentence}" in hover(plot_in(page, TIMELINE), 630 / 800, 0.25)
    assert page.title == "pumps.csv"
    find(page, ".card .row").click()
    find(page, "h1", sentence)
    find(page, "a", ENTITY).click()
    find(page, "h1", ENTITY)
    assert f"most to blame: {FEATURE}" in hover(plot_in(page, ".scores"), 230 / 400)
    assert page.title == f"{ENTITY} · pumps.csv"
    assert not page.find_elements(By.CSS_SELECTOR, "img, main script")


def test_an_entity_has_its_scores_its_outlier_map_and_its_incidents(page):
    find(page, ".lanes a").click()
    assert len(places_of(plot_in(page, ".scores"), "alarm")) > 20
    plot = plot_in(page, ".outliers")
    highest_red, lowest_blue = places_of(plot, "alarm")[0], places_of(plot, "normal")[-1]
    assert hover(plot, *highest_red).startswith("anomaly · score distance")
    assert hover(plot, *lowest_blue).startswith("ok · score distance")
    assert set(listed(page)) == {ENTITY}


def test_on_a_phone_it_fits_and_a_finger_reads_and_zooms(page):
    set_screen(page, 390, has_touch=True)
    page.refresh()
    plot = plot_in(page, TIMELINE)
    touch(plot, 0.6, 0.7, 0.8, 0.9)
    until(page, lambda: "from=" in page.current_url)
    touch(find(page, ".timeline button", "Show all"))
    until(page, lambda: "from=" not in page.current_url)
    touch(plot := plot_in(page, CAUSE))
    until(page, lambda: "measured" in readout(plot))
    assert overflow(page) == 0
    assert find(page, "section:not(.card) .what").size["width"] > 250
    touch(find(page, ".lanes a"))
    plot_in(page, ".outliers")
    assert overflow(page) == 0


def test_it_opens_on_its_pages_and_back_marks_what_was_chosen(fleet):
    assert find(fleet, "h1").text == "1 page"
    find(fleet, ".card .row", "host-6, host-5").click()
    find(fleet, "h2", "Causes on host-6")
    find(fleet, ".row", "host-5").click()
    find(fleet, "a", "part of a page")
    assert fleet.current_url.endswith("#/incidents/sensors%3A0%3A500%3A0")
    fleet.refresh()
    find(fleet, "code", "sensors:0:500:0")
    fleet.back()
    assert "host-5" in find(fleet, ".row.chosen").text


def test_the_search_finds_a_name_a_date_an_id_or_a_state_and_says_if_nothing_matches(fleet):
    box = find(fleet, "input[type=search]")
    for words, hosts in [
        ("HOST-38", [38]),
        ("2024-05-06 16:05", [3]),
        ("sensors:0:3700:0", [37]),
        ("open", [39]),
        ("2024-05-07", []),
    ]:
        box.clear()
        box.send_keys(words)
        until(fleet, lambda hosts=hosts: listed(fleet) == [f"host-{i}" for i in hosts])
    find(fleet, "p", "No incidents match.")


def test_a_zoom_narrows_the_list_and_a_click_on_a_bar_opens_its_incident(fleet):
    assert len(listed(fleet)) == 25
    drag(plot := plot_in(fleet, TIMELINE), 0.91, 0.95)
    until(fleet, lambda: listed(fleet) == ["host-36", "host-37"])
    across = places_of(plot, "mild")[:, 0].min()
    point(plot, across + 0.01, 0.97).click().perform()
    find(fleet, "code", "sensors:0:3600:0")


def test_the_keyboard_goes_along_the_timeline_and_opens_an_incident(fleet):
    plot = plot_in(fleet, TIMELINE)
    tab_to(find(fleet, ".timeline .chart"))
    press(fleet, Keys.RIGHT, Keys.RIGHT, Keys.RIGHT)
    assert "host-2 · flow fell" in readout(plot)
    press(fleet, "+")
    assert "from=" in fleet.current_url
    press(fleet, "0", Keys.LEFT, Keys.ENTER)
    find(fleet, "code", "sensors:0:100:0")
    plot = plot_in(fleet, CAUSE)
    tab_to(find(fleet, ".series .chart"))
    press(fleet, Keys.LEFT, Keys.LEFT)
    assert readout(plot) == "2024-05-06 16:02:57 GMT+9 · measured 32 · expected 32"


@pytest.mark.parametrize("values", [[None], [0], [1e308, -1e308], [1e17, 1e17 + 16], [5e-324, 0]])
def test_odd_values_are_drawn_without_an_error(browser, tmp_path, values):
    incident, line = record(40, 60), values * (60 // len(values))
    incident["evidence"]["features"]["flow"] = {"values": line, "expected": line[::-1]}
    invalid = result(1, "invalid", error="not JSON")
    show(browser, tmp_path, [incident, result(0, "anomaly", orthogonal_distance=1e308), invalid])
    assert "measured" in hover(plot_in(browser, CAUSE), 0.5)
    assert "score 0.8" in hover(plot_in(browser, ".scores"), 0.5)
    assert texts(browser, ".plain li")[-1] == "1 row not JSON"
