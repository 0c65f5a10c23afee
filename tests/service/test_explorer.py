import os
import subprocess
import sys

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import allocators
from tests.support import db, program

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def __getitem__(self, name):
        return self.driver.find_element("id", name)

    def shows(self, name, text):
        WebDriverWait(self.driver, 10, 0.05).until(
            lambda _: text in self[name].text, f"no {text!r} in {name}"
        )

    def count(self, selector):
        return len(self.driver.find_elements("css selector", selector))

    def type(self, name, text):
        self[name].send_keys(Keys.CONTROL, "a", Keys.NULL, text)


def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))


@pytest.fixture(scope="module")
def driver():
    with chromium() as running:
        yield running


@pytest.fixture
def page(driver, server):
    driver.set_window_size(1200, 900)
    driver.get(server.url)
    opened = Page(driver)
    opened.shows("verdict", "optimal")
    yield opened
    assert [entry for entry in driver.get_log("browser") if entry["source"] != "network"] == []


def test_typed_gains_give_the_librarys_figures(page):
    gains = [2, 0.5, 0.1]
    page.type("gains", "2 0.5, 0.1")
    page.shows(
        "verdict", f"{allocators.short_term(gains, power=10**0.7).mutual_information:.4f} bits"
    )
    best, even = (
        allocators.min_power(gains, rate=1.4, scheme=s).mean_power for s in ("optimal", "uniform")
    )
    page.shows("schemes", f"+{db(even / best):.2f} dB")
    assert page.count("#power-chart rect") == 3


def test_the_calls_shown_run(page):
    first = str(allocators.short_term([2.6, 0.9, 0.25, 0.06], power=10**0.7).powers[0])[:7]
    program("curl")
    assert first in subprocess.check_output(page["curl"].text, shell=True, text=True)
    assert first in subprocess.check_output([sys.executable, "-c", page["python"].text], text=True)


def test_errors_are_the_apis_own_and_stay_text(page):
    page.type("gains", "1, <img/src=x>")
    page.shows("error", "gamma[1] is '<img/src=x>'")
    assert page.count("img") == page.count("#power-chart rect") == 0


def test_drawing_by_keyboard_and_by_pointer(page):
    page.type("gains", "1, 1")
    page["gain-chart"].send_keys(Keys.RIGHT, Keys.UP, Keys.UP, Keys.UP)
    page.shows("curl", '"gamma":[1,2]')
    ActionChains(page.driver).move_to_element_with_offset(
        page["gain-chart"], -100, 30
    ).click_and_hold().move_by_offset(250, 0).release().perform()
    first, second = map(float, page["gains"].get_property("value").split(","))
    assert first == second < 0.1


def test_outage_curves_at_phone_width(page):
    page.driver.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False},
    )
    fits = "return document.documentElement.scrollWidth <= innerWidth"
    assert page.driver.execute_script(fits)
    page["to-outage"].send_keys(Keys.ENTER)
    page.shows("crossings", "14.72 dB")
    assert page.count("#outage-chart polyline") == 10
    Select(page["link"]).select_by_visible_text("gaussian, B = 4, R = 1, rayleigh")
    page.shows("crossings", "12.13 dB")
    assert page.driver.execute_script(fits)
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_with_an_api_key(driver, guarded):
    driver.get(guarded.url)
    page = Page(driver)
    page.shows("error", "API key")
    page["key"].send_keys("s3cret-key", Keys.ENTER)
    page.shows("verdict", "optimal")
    assert "$FADEPOWER_API_KEY" in page["curl"].text
    assert "s3cret" not in driver.page_source
