"""From a file, through `rocpca score --report`, to a page in headless Chromium."""

import csv
import io
import json
import re
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from tests.connectors.report.browser import ZONE, chromium
from tests.connectors.report.pages import moment, page_of, record, result

ENTITY = '</summary><script>document.title = "hit"</script> {{ 7 * 7 }} 泵'
FEATURE = "'\"><img src=x.png> ${x} <!-- &amp;"
DIP = range(600, 660)
PATIENCE = 60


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


@pytest.fixture(scope="module")
def chrome():
    with chromium() as chrome:
        yield chrome


@pytest.fixture
def browser(chrome):
    """Whatever a test does, there is no console error, and no request but for the page."""
    chrome.get_log("performance")
    yield chrome
    assert chrome.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in chrome.get_log("performance")]
    requests = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    page = chrome.current_url
    urls = {each["request"]["url"] for each in requests if each["documentURL"] == page}
    assert {url for url in urls if not url.startswith("data:")} == {page}


@pytest.fixture
def page(browser, address):
    browser.get(address)
    return browser


def show(browser, folder, records):
    (folder / "page.html").write_bytes(page_of(records))
    browser.get((folder / "page.html").as_uri())


def find(browser, selector):
    return WebDriverWait(browser, PATIENCE).until(
        lambda _: browser.find_element(By.CSS_SELECTOR, selector)
    )


def plot_in(browser, selector):
    """The area of a chart that takes the pointer, once it has been laid out."""
    browser.execute_script(
        "arguments[0].scrollIntoView({block: 'center'})", find(browser, selector)
    )
    return find(browser, f"{selector} .u-over[style*=width]")


def point(plot, across, down=0.5):
    size = plot.size
    offsets = round((across - 0.5) * size["width"]), round((down - 0.5) * size["height"])
    return ActionChains(plot.parent, duration=0).move_to_element_with_offset(plot, *offsets)


def hover(plot, across, down=0.5):
    point(plot, across, down).perform()
    return find(plot.parent, "#tooltip").text


def drag(plot, start, end):
    point(plot, start).click_and_hold().perform()
    point(plot, (start + end) / 2).perform()
    point(plot, end).release().perform()


def second_at(plot, across):
    minutes, seconds = re.search(r" 16:(\d\d):(\d\d)", hover(plot, across)).groups()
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
    plot = plot_in(page, "#incident-1 .feature")
    shaded = places_of(plot, "during")[:, 0]
    ends = [second_at(plot, np.clip(end, 0.01, 0.99)) for end in (shaded.min(), shaded.max())]
    assert ends == pytest.approx([DIP.start, DIP.stop], abs=4)
    for second, level in (630, 30), (680, 50):
        _, measured, expected = hover_at(plot, second).splitlines()
        assert float(measured.removeprefix("measured ")) == pytest.approx(level, abs=4)
        assert float(expected.removeprefix("expected ")) == pytest.approx(50, abs=4)


@pytest.mark.parametrize("chart", ["#timeline .chart", "#incident-1 .feature"])
def test_dragging_zooms_and_a_double_click_goes_back(page, chart):
    plot = plot_in(page, chart)
    first, start, end = (second_at(plot, across) for across in (0.01, 0.4, 0.6))
    drag(plot, 0.4, 0.6)
    assert [second_at(plot, 0.01), second_at(plot, 0.99)] == pytest.approx([start, end], abs=4)
    point(plot, 0.5).double_click().perform()
    assert second_at(plot, 0.01) == first < start - 20


def test_times_are_the_readers_own_until_utc_is_chosen(page):
    zone = Select(find(page, "#zone"))
    assert zone.first_selected_option.text == ZONE
    assert find(page, "#incident-1 time").text.startswith("2024-05-06 16:10:0")
    zone.select_by_visible_text("UTC")
    assert find(page, "#incident-1 time").text.startswith("2024-05-06 07:10:0")
    assert hover(plot_in(page, "#incident-1 .feature"), 0.5).startswith("2024-05-06 07:1")


def test_names_stay_text(page):
    sentence = f"{ENTITY} {FEATURE} fell to "
    assert find(page, "#incident-1 .what").text.startswith(sentence)
    assert find(page, "#incident-1 figcaption b").text == FEATURE
    assert sentence in hover(plot_in(page, "#timeline .chart"), 630 / 800, 0.25)
    find(page, "#entity-1 summary").click()
    assert f"most to blame: {FEATURE}" in hover(plot_in(page, "#entity-1 .scores"), 230 / 400)
    assert page.title == "pumps.csv"
    assert [each.tag_name for each in page.find_elements(By.CSS_SELECTOR, "script, img")] == [
        "script"
    ]


def test_an_entity_unfolds_to_its_scores_and_its_outlier_map(page):
    find(page, "#entity-1 summary").click()
    assert len(places_of(plot_in(page, "#entity-1 .scores"), "alarm")) > 20
    plot = plot_in(page, "#entity-1 .outliers")
    highest_red, lowest_blue = places_of(plot, "alarm")[0], places_of(plot, "normal")[-1]
    assert hover(plot, *highest_red).startswith("anomaly\nscore distance")
    assert hover(plot, *lowest_blue).startswith("ok\nscore distance")


def test_the_page_fits_a_narrow_window(page):
    plot_in(page, "#timeline .chart")
    size = page.get_window_size()
    page.set_window_size(500, 800)
    WebDriverWait(page, PATIENCE).until(
        lambda _: find(page, "#timeline canvas").size["width"] < 500
    )
    overflow = page.execute_script("return document.body.scrollWidth - window.innerWidth")
    page.set_window_size(**size)
    assert overflow <= 0


def test_a_large_fleet_draws_only_what_is_unfolded_and_any_incident_can_be_found(browser, tmp_path):
    incidents = [record(100 * i, 100 * i + 60 - i, f"host-{i}") for i in range(40)]
    show(browser, tmp_path, [*incidents, *(result(i, entity=f"host-{i}") for i in range(1000))])
    plot_in(browser, "#incident-3 .feature")
    assert len(browser.find_elements(By.TAG_NAME, "canvas")) == 4
    assert not find(browser, "#incident-40").is_displayed()

    point(plot_in(browser, "#timeline .chart"), 0.994, 0.9).click().perform()
    assert plot_in(browser, "#incident-40 .feature").is_displayed()

    find(browser, "#entities input").send_keys("HOST-987")
    [shown] = browser.find_elements(By.CSS_SELECTOR, "#entities details:not([hidden]) .what")
    assert shown.text == "host-987"


@pytest.mark.parametrize("values", [[None], [0], [1e308, -1e308], [1e17, 1e17 + 16], [5e-324, 0]])
def test_odd_values_are_drawn_without_an_error(browser, tmp_path, values):
    incident, line = record(40, 60), values * (60 // len(values))
    incident["evidence"]["features"]["flow"] = {"values": line, "expected": line}
    show(browser, tmp_path, [incident, result(0, "anomaly", orthogonal_distance=1e308)])
    assert "measured" in hover(plot_in(browser, "#incident-1 .feature"), 0.5)
    assert "score 0.8" in hover(plot_in(browser, "#entity-1 .scores"), 0.5)
