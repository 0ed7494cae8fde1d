"""Headless Chromium that reaches only loopback, in a time zone other than UTC."""

import json
import os
import time
from contextlib import contextmanager

from selenium import webdriver
from selenium.common import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from tests.programs import find_program

PATIENCE = 60
ZONE = "Asia/Tokyo"
QUIET_BROWSER = (
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1300,1000",
)


@contextmanager
def chromium(zone=ZONE):
    options = webdriver.ChromeOptions()
    options.binary_location = find_program("chromium")
    for flag in QUIET_BROWSER:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(find_program("chromedriver"))) as chrome:
        chrome.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})
        yield chrome


def set_screen(browser, width, has_touch=False):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": has_touch}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": has_touch})


def visit(browser, address):
    """Load it anew, which a change of the fragment alone would not."""
    browser.get("about:blank")
    browser.get(address)


def requested(browser):
    """The addresses that pages have asked for since the last call."""
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    own = [each for each in sent if each["documentURL"].startswith(("file:", "http:"))]
    return {url for each in own if not (url := each["request"]["url"]).startswith("data:")}


def until(browser, condition):
    """A view may be drawn anew while it is being read."""
    patient = WebDriverWait(browser, PATIENCE, 0.05, [StaleElementReferenceException])
    return patient.until(lambda _: condition())


def find(browser, selector, words=""):
    """The first such element that is shown and has these words."""

    def look():
        every = browser.find_elements(By.CSS_SELECTOR, selector)
        return next((it for it in every if it.is_displayed() and words in it.text), None)

    return until(browser, look)


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((it) => it.textContent)"
    return browser.execute_script(script, selector)


def in_view(element):
    element.parent.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    return element


def overflow(browser):
    script = "const it = document.documentElement; return it.scrollWidth - it.clientWidth"
    return browser.execute_script(script)


def touch(element, *across):
    """Put a finger down, move it to each further place, and lift it. Places go from 0 to 1."""
    browser = in_view(element).parent
    box = browser.execute_script("return arguments[0].getBoundingClientRect()", element)

    def send(event, *places):
        y = box["top"] + box["height"] / 2
        points = [{"x": box["left"] + box["width"] * place, "y": y} for place in places]
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": event, "touchPoints": points})

    first, *later = across or [0.5]
    send("touchStart", first)
    for place in later:
        send("touchMove", place)
        time.sleep(0.1)  # or it would be a fling, which the next tap only stops
    send("touchEnd")


def press(browser, *keys):
    ActionChains(browser, duration=0).send_keys(*keys).perform()


def tab_to(element):
    browser = element.parent
    for _ in range(100):
        if browser.switch_to.active_element == element:
            return
        press(browser, Keys.TAB)
    raise AssertionError(f"the keyboard does not reach {element.text!r}")
