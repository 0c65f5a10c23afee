"""The explorer reads what it is given, keeps it, and never shows an answer to something else."""

import re

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select

import fadepower
from tests.service.explorer.browser import Page

pytestmark = pytest.mark.programs

GAINS = [1.2, 0.4, 2.1, 0.05]
API_NAMES = r"\w=\w|[a-z]_[a-z]|gamma"


@pytest.mark.parametrize(
    "text",
    [
        "1.2\n0.4\n2.1\n0.05\n",
        "1,2;\n0,4;\n2,1;\n0,05;",
        "1,2\t0,4\t2,1\t0,05",
        "index,gain\n0,1.2\n1,0.4\n2,2.1\n3,0.05",
        "[1.2  0.4  2.1  0.05]",
    ],
)
def test_a_row_or_a_column_is_read(page, text):
    page.fill(gains=text)
    page.shows("count", "4 gains were read")
    page.shows("curl", f'"gamma": {GAINS}')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n0,4\n2,1\n0,05", "the comma could be a decimal mark"),
        ("1,2\n0,4\n2,1\n0,5", "4 rows of 2 numbers"),
        ("0\t1.2\n1\t0.4\n2\t2.1\n3\t0.05", "counts the rows, which is ambiguous. Paste only"),
        ("1.2\t\t2.1", "column 2 is empty"),
        ("3, -1", "choose dB"),
        ("Gain (dB)\n3\n1", "choose dB"),
        ("1, <img/src=x>", "column 2 is '<img/src=x>'"),
        (" ", "no gains"),
    ],
)
def test_what_is_unclear_gets_no_verdict(page, text, cause):
    before = page["controls"].rect
    page.fill(gains=text)
    page.shows("error", cause)
    assert not re.search(API_NAMES, page["error"].text.replace(cause, ""))
    assert page["count"].text == "No gains were read."
    assert page["verdict"].text == page["python"].text == ""
    assert page.count("img, #power-chart rect, #gain-chart rect") == 0
    assert page["controls"].rect == before
    assert page.run(
        "return arguments[0].getBoundingClientRect().bottom < innerHeight", page["error"]
    )


def test_an_empty_cell_of_a_column_is_not_dropped_in_silence(page):
    page.fill(gains="1.2\n\n2.1\n0.05")
    page.shows("warnings", "Row 2 is empty, and was left out")
    assert page["count"].text == "3 gains were read."
    page.run("warned = []")


def test_a_lost_block_in_db(page):
    page.fill(gains="3, -Inf, 0.5", unit="gamma_db", mcs=4, power=6)
    page.settle()
    assert not page["error"].is_displayed()
    slot = {"mcs": 4, "symbols": 12, "resources": 144, "power_db": 6}
    expected = pytest.approx(fadepower.short_term([10**0.3, 0, 10**0.05], **slot).powers)
    assert page.curl()["powers"] == expected
    assert page.python()["result"].powers == expected
    assert len(page.margins("optimal")) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target": 0.9}, "Target BLER must be a number from 0.001 to 0.5"),
        ({"symbols": 0}, "OFDM symbols must be"),
        ({"power": ""}, "Budget (dB) must be"),
        ({"code": "ideal", "rate": 7, "question": "min-power"}, "The rate is 7"),
        ({"gains": "1, 4000", "unit": "gamma_db"}, "The gain of block 1 is"),
        ({"gains": "1+2j, 1j", "unit": "gamma_db"}, "not in dB. Choose linear as their unit."),
        ({"gains": "1, 2", "question": "long-term"}, "Over time"),
    ],
)
def test_errors_speak_of_the_controls(page, settings, message):
    page.fill(**settings)
    page.shows("error", message)
    assert not re.search(API_NAMES, page["error"].text)


def test_the_address_holds_the_settings(page, server):
    Select(page["mcs-table"]).select_by_visible_text("2")
    chosen = {"gains": "3\n-1.5", "unit": "gamma_db", "scheme": "uniform", "mcs": "7", "power": "9"}
    page.fill(**chosen)
    shown = {}
    for view, change, part in [
        ("allocate", "mcs", "verdict"),
        ("sequence", "another", "summary"),
        ("cell", "another-cell", "advantage"),
        ("outage", "curve-uniform-exact", "crossings"),
    ]:
        page.open(view)
        page.wait(lambda change=change: page.count(f"#{change}") and page[change].is_displayed())
        page.settle()
        before = page[part].text
        if view != "allocate":
            page[change].click()
            page.wait(lambda part=part, before=before: page[part].text != before)
        shown[view] = part, page[part].text

    address = page.driver.current_url
    page.driver.get("about:blank")
    page.driver.get(address)
    for view, (part, text) in reversed(shown.items()):
        page.open(view)
        page.shows(part, text)
        assert page[part].text == text

    page.fill(mcs=12)
    page.driver.find_element("link text", "API").click()
    page.wait(lambda: page.driver.current_url == f"{server.url}/docs")
    page.driver.back()
    page.shows("curl", '"mcs": 12,')
    assert [page.value(name) for name in ("scheme", "mcs-table")] == ["uniform", "2"]
    page.driver.get_log("browser")  # of the other page


def test_the_links_of_a_copied_address_keep_its_settings(driver, server):
    driver.get("about:blank")
    driver.get(f"{server.url}/#cell?power=9")
    page = Page(driver)
    page.settle()
    assert page["to-allocate"].get_property("hash") == "#allocate?power=9"


def test_an_address_that_cannot_be_met_says_so(driver, server):
    driver.get("about:blank")
    driver.get(f"{server.url}/#allocate?scheme=best&power=20")
    page = Page(driver)
    page.shows("warnings", "'best' as the scheme")
    page.shows("verdict", "The optimal scheme spends 20.00 dB")


def opacity(page, name):
    script = """
        let shown = 1;
        for (let e = arguments[0]; e; e = e.parentElement) shown *= getComputedStyle(e).opacity;
        return shown;
    """
    return page.run(script, page[name])


def test_an_old_answer_is_dimmed_until_the_new_one_comes(page):
    assert opacity(page, "verdict") == 1
    page.run("slow = 'power_db'")
    page.fill(power=9)
    assert max(opacity(page, part) for part in ("verdict", "power-chart", "schemes")) < 0.5
    page.wait(lambda: page.run("return held.length") == 6)
    assert opacity(page, "verdict") < 0.5 < opacity(page, "gain-chart")
    page.run("slow = null; held.forEach((go) => go())")
    page.shows("verdict", "spends 9.00 dB")
    assert opacity(page, "verdict") == 1


def test_the_old_gains_do_not_pass_for_those_being_read(page):
    page.run("slow = ';'")
    for held, text in enumerate(["1; 2", "1; 2; 3"], 1):
        page.fill(gains=text)
        page.wait(lambda held=held: page.run("return held.length") == held)
    page.run("held[0](); return new Promise((done) => setTimeout(done))")
    assert page["count"].text == "Reading…"
    assert opacity(page, "gain-chart") < 0.5
    page.run("slow = 'power_db'; held[1]()")
    page.shows("count", "3 gains were read")
    assert opacity(page, "gain-chart") == 1


def test_a_gateways_own_error_is_not_an_empty_banner(page):
    page.run("window.fetch = async () => Response.json({message: 'Bad gateway'}, {status: 502})")
    page.fill(power=9)
    page.shows("error", "The service answered 502")


def test_a_silent_service_times_out(page):
    page.run("""
        const timeout = AbortSignal.timeout;
        AbortSignal.timeout = (time) => timeout.call(AbortSignal, time / 100);
        window.fetch = (_, { signal }) => new Promise((_, fail) => (signal.onabort = fail));
    """)
    page.fill(power=9)
    page.shows("error", "No answer from the service within 15 s")
    assert page["verdict"].text == ""


@pytest.mark.parametrize("late", [{"power": 3}, {"power": 3, "rate": 7}], ids=["answer", "error"])
def test_a_late_reply_does_not_replace_a_newer_one(page, late):
    page.run("slow = arguments[0]", '"power_db":3,')
    page.fill(gains=GAINS, code="ideal", **late)
    page.wait(lambda: page.run("return held.length") == 6)
    page.fill(power=9, rate=2)
    page.shows("verdict", "spends 9.00 dB")
    # What follows the held replies is answered at once, so one timer outlasts all of it.
    page.run("""
        const reply = { scheme: "optimal", mean_power: 1, mcs: 9 };
        window.fetch = async () => ({ ok: true, json: async () => reply });
        held.forEach((go) => go());
        return new Promise((done) => setTimeout(done));
    """)
    assert "spends 9.00 dB" in page["verdict"].text
    assert not page["error"].is_displayed()


def test_drawing_by_keyboard_and_by_pointer_can_be_undone(page):
    page.type("gains", "1; 1")
    page.settle()
    page["gain-chart"].send_keys(Keys.RIGHT, Keys.UP, Keys.UP, Keys.UP)
    page.shows("curl", '"gamma": [1, 2]')
    chart = page["gain-chart"]
    for x, y in [(20 - chart.rect["width"] / 2, 0), (0, chart.rect["height"] / 2 - 8)]:  # the axes
        ActionChains(page.driver).move_to_element_with_offset(chart, x, y).click().perform()
    assert page.value("gains") == "1, 2"
    stroke = ActionChains(page.driver).move_to_element_with_offset(chart, -100, 30).click_and_hold()
    stroke.move_by_offset(100, 0).move_by_offset(150, 0).release().perform()
    first, second = page.gains()
    assert first == second < 0.1

    page["undo"].click()
    page.shows("curl", '"gamma": [1, 2]')
    chart.send_keys(Keys.CONTROL, "zzz")
    assert page.value("gains") == "1; 1"
    assert not page["undo"].is_enabled()


def test_a_swipe_scrolls_and_a_sideways_one_draws(page):
    def swipe(across, down):
        script = "arguments[0].scrollIntoView({block: 'center'});"
        box = page.run(f"{script} return arguments[0].getBoundingClientRect()", page["gain-chart"])
        scrolled = page.run("return scrollY")
        for step in range(12):
            point = {"x": box["x"] + 100 + step * across, "y": box["y"] + 60 + step * down}
            kind = "touchMove" if step else "touchStart"
            send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return page.run("return scrollY") - scrolled

    send, gains = page.driver.execute_cdp_cmd, page.gains()
    page.on_a_phone()
    page.wait(lambda: page["gain-chart"].rect["width"] < 360)
    page.settle()
    assert swipe(10, 1) == 0
    assert not np.array_equal(page.gains(), gains)
    page["undo"].click()
    page.settle()
    assert swipe(2, -12) > 50
    assert np.array_equal(page.gains(), gains)


@pytest.mark.parametrize("name", ["curl", "python"])
def test_a_snippet_is_copied_whole(page, name):
    text = page[name].get_property("textContent")
    page[f"copy-{name}"].click()
    assert page[f"copy-{name}"].text == "Copied"
    page.run("controls.oninput = controls.onchange = null")
    page["gains"].send_keys(Keys.CONTROL, "av")
    assert page.value("gains") == text
