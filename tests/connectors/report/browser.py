"""Headless Chromium that reaches no network, in a time zone other than UTC."""

import os
from contextlib import contextmanager

from selenium import webdriver

from tests.programs import find_program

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
    "--host-resolver-rules=MAP * ~NOTFOUND",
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
