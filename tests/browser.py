"""Open a page in headless Chromium, as a desktop or a phone shows it."""

import os
import shutil
from contextlib import contextmanager

import pytest

DESKTOP, PHONE = 1280, 390
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update"
)
# Whatever reaches past the window's edge, or is clipped or scrolled out of sight in its own box.
_CUT_OFF = """
return [...document.body.querySelectorAll("*")].filter(e => {
  const box = e.getBoundingClientRect();
  const scrolls = getComputedStyle(e).overflowX != "visible" && e.scrollWidth > e.clientWidth + 1;
  return box.width && (box.left < -1 || box.right > arguments[0] + 1 || scrolls);
}).map(e => e.tagName + " " + e.textContent.trim().slice(0, 40))
"""


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, width):
        self.width = width
        screen = {"width": width, "height": 844, "deviceScaleFactor": 1, "mobile": width == PHONE}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.driver.get(path.as_uri())

    def unfold(self):
        self.driver.execute_script("document.querySelectorAll('details').forEach(d => d.open = 1)")

    def each(self, selector, expression):
        """A JavaScript expression of `e`, for each element that the selector finds."""
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return self.driver.execute_script(script, selector)

    def cut_off(self):
        return self.driver.execute_script(_CUT_OFF, self.width)


@contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in _FLAGS.split():
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield Browser(session)
