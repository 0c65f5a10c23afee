import pytest

from tests.service.explorer.browser import WATCH, Page, chromium


@pytest.fixture(scope="module")
def driver():
    with chromium() as running:
        running.set_window_size(1200, 900)
        running.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": WATCH})
        yield running


@pytest.fixture
def page(driver, server):
    driver.get("about:blank")
    driver.get(server.url)
    opened = Page(driver)
    opened.shows("verdict", "optimal")
    yield opened
    driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert opened.run("return warned") == []
    assert [entry for entry in driver.get_log("browser") if entry["source"] != "network"] == []
