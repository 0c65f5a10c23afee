import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import Select

import fadepower
from allocators._receivers.nr import mcs
from examples import cell_loop
from tests.service.explorer.browser import LINES_DRAWN, Page
from tests.support import db

pytestmark = pytest.mark.programs

SCHEMES = ("optimal", "truncated", "refined", "waterfilling", "uniform")
SLOT = {"mcs": 27, "symbols": 12, "resources": 144}  # what the page opens with
GAINS = [2.6, 0.9, 0.4, 0.1]


def beyond_optimal(scheme, gains, **options):
    own, best = (fadepower.min_power(gains, scheme=s, **options) for s in (scheme, "optimal"))
    return f"+{abs(db(own.mean_power / best.mean_power)):.2f} dB"


def test_it_opens_on_a_wide_slot_that_uniform_power_loses(page):
    gains = page.gains()
    assert len(gains) == page.count("#power-chart rect") == 273
    assert gains.mean() == pytest.approx(1, abs=0.005)
    best, uniform = (
        fadepower.short_term(gains, power_db=22, scheme=s, **SLOT) for s in ("optimal", "uniform")
    )
    assert best.bler < 0.1 < 0.9 < uniform.bler
    assert f"on {best.tbs:,} bits" in page["verdict"].text
    assert page.rows()[-1].endswith(beyond_optimal("uniform", gains, **SLOT))
    assert "?" not in page["comparison"].text
    assert page.margins("optimal").min() > 0
    margins = page.margins("uniform")
    assert f"uniform: {np.sum(margins < 0)} of 25 below 0" in page["margin-key"].text

    # Each code block's mean information, over its 25th of the slot in NR's order.
    information = fadepower.evaluate(gains, powers=uniform.powers, **SLOT).block_information
    means = np.tile(information, 12).repeat(25).reshape(25, -1).mean(axis=1)
    levels = np.arange(15, 30, 0.01)
    flat = fadepower.evaluate(10 ** (levels[:, None] / 10), blocks=1, constellation="64qam-bicm")
    snrs = np.interp(means, flat.mutual_information, levels)
    plain = snrs - db(fadepower.min_power(np.ones(273), **SLOT).mean_power)
    assert np.all(margins < plain + 0.02)  # unequal symbols only ever cost more
    assert margins == pytest.approx(plain, abs=0.1)

    # The weakest one's line lies under the resource blocks that it is sent on.
    script = """
        const ends = (part) => { const { x, width } = part.getBBox(); return [x, x + width]; };
        return ["#margin-chart .solid", "#gain-chart rect"]
          .map((parts) => [...document.querySelectorAll(parts)].map(ends));
    """
    lines, bars = map(np.array, page.run(script))
    blocks = np.array_split(np.tile(np.arange(273).repeat(12), 12), 25)[margins.argmin()]
    assert lines[0] == pytest.approx([bars[blocks[0], 0], bars[blocks[-1], 1]], abs=3)


def test_the_margins_add_up_to_the_slots_bler(page):
    wide = page.gains()
    for gains, index, symbols in [(wide, 27, 12), (wide[60:166], 22, 13), (GAINS, 18, 2)]:
        slot = {"mcs": index, "symbols": symbols, "resources": 12 * symbols}
        page.fill(gains=list(gains), question="min-power", mcs=index, symbols=symbols)
        expected = fadepower.min_power(gains, **slot)
        page.shows("verdict", f"{db(expected.mean_power):.2f} dB on {expected.tbs:,} bits")
        need = fadepower.min_power(np.ones(len(gains)), **slot).mean_power
        for scheme in ("optimal", "uniform"):
            margins = page.margins(scheme)
            assert len(margins) == expected.code_blocks
            snrs = np.outer(need * 10 ** (margins / 10), np.ones(len(gains)))
            survival = (1 - fadepower.evaluate(snrs, **slot).bler) ** (1 / len(margins))
            # The tooltips' rounding alone can move a wide slot's BLER by a tenth.
            assert 1 - survival.prod() == pytest.approx(0.1, rel=0.2)


def test_warnings_and_unresolved_predictions_are_shown(page):
    gains = [1.0] * 26 + [1e-6] * 26
    assert not fadepower.min_power(gains, **SLOT | {"mcs": 12}).bler_resolved
    page.fill(gains=gains, question="min-power", mcs=12)
    page.shows("verdict", "Unresolved")
    assert page.rows()[0].endswith("0.10 ? +0.00 dB ?")
    assert "question mark" in page["comparison-note"].text

    with pytest.warns(fadepower.FadepowerWarning) as caught:
        fadepower.long_term([1e-13] * 4, rate=1)
    page.fill(gains=[1e-13] * 4, question="long-term", code="ideal", constellation="qpsk", rate=1)
    page.shows("warnings", str(caught[0].message).partition(". ")[0])
    assert "credit=" not in page["warnings"].text
    page.fill(gains=GAINS)
    page.wait(lambda: not page["warnings"].is_displayed())
    page.run("warned = []")


def test_an_mcs_gives_each_schemes_bler_and_extra_power(page):
    gains, code = [1.5, 0.5, 0.2], {"mcs": 8, "symbols": 9, "resources": 108, "target_bler": 0.01}
    page.fill(mcs=8, symbols=9, target=0.01, power=5.5, gains="[1.5 0.5 0.2]")
    results = [fadepower.short_term(gains, power_db=5.5, scheme=s, **code) for s in SCHEMES]
    page.shows("verdict", f"5.50 dB on {results[0].tbs} bits")
    assert page.count("#power-chart rect") == 3
    assert any(0.001 < result.bler < 0.9 for result in results)
    for row, result in zip(page.rows(), results, strict=True):
        bler = "< 0.001" if result.bler < 0.001 else f"{result.bler:#.2g}"
        extra = beyond_optimal(result.scheme, gains, **code)
        assert row == f"{result.scheme} {result.mutual_information:.4f} {bler} {extra}"
    assert not page["ideal-note"].is_displayed()


def test_every_mcs_of_every_table_is_offered(page):
    names = {2: "QPSK"} | {bits: f"{2**bits}-QAM" for bits in (4, 6, 8, 10)}
    page.choose("mcs", "28")
    for table, entries in mcs.TABLES.items():
        Select(page["mcs-table"]).select_by_visible_text(str(table))
        labels = page.run("return [...arguments[0].options].map((o) => o.text)", page["mcs"])
        for index, (label, (bits, share)) in enumerate(zip(labels, entries, strict=True)):
            assert label.startswith(f"{index}: {names[bits]}, ")
            assert float(label.split()[2]) == pytest.approx(bits * share / 1024, abs=0.00501)
    page.shows("comparison-note", "MCS 26")  # the last of table 4


def test_a_bare_rate_is_called_the_limit_of_ideal_codes(page):
    page.fill(gains=GAINS, power=7, code="ideal", constellation="qpsk", rate=1.4)
    page.shows("ideal-note", "limit of ideal codes")
    page.shows("schemes", beyond_optimal("uniform", GAINS, rate=1.4))
    assert "BLER" not in page["comparison"].text + page["verdict"].text
    assert not page["margins"].is_displayed()
    page.choose("question", "long-term")
    page.shows("compared", "least power")
    expected = fadepower.long_term(GAINS, rate=1.4, power_db=7)
    page.shows("verdict", f"spends {db(expected.mean_power):.2f} dB")


def test_max_rate(page):
    page.fill(gains=GAINS, power=14, question="max-rate")
    slot = {"symbols": 12, "resources": 144}
    results = [fadepower.max_rate(GAINS, power_db=14, scheme=s, **slot) for s in SCHEMES]
    page.shows("verdict", f"picks MCS {results[0].mcs} ")
    for row, result in zip(page.rows(), results, strict=True):
        assert row.startswith(f"{result.scheme} {result.mcs} ({result.rate:.2f}) ")
        assert row.endswith(beyond_optimal(result.scheme, GAINS, mcs=results[0].mcs, **slot))
    assert page.curl()["mcs"] == page.python()["result"].mcs == results[0].mcs
    page.type("power", "-30")
    page.shows("verdict", "No MCS meets the target")


def test_the_calls_shown_run(page):
    expected = pytest.approx(fadepower.short_term(page.gains(), power_db=22, **SLOT).powers)
    assert page.curl()["powers"] == expected
    assert page.python()["result"].powers == expected

    page.fill(unit="gamma_db", question="min-power")
    page["slot"].click()
    page.shows("curl", f"{page.gains()[0]:g}, {page.gains()[1]:g}, {page.gains()[2]:g},")
    expected = pytest.approx(fadepower.min_power(10 ** (page.gains() / 10), **SLOT).powers)
    assert page.curl()["powers"] == expected
    assert page.python()["result"].powers == expected


def test_the_outage_snippets_print_the_table(page, capsys):
    page.open("outage")
    page.shows("crossings", "dB")
    page.run("document.querySelector('#tables :not(:checked, label)').click()")
    page.wait(lambda: page.count("#crossings tr") == 6)
    shown = [re.findall(r"([\d.]+) dB", row) for row in page.rows("crossings")]
    assert [[f"{row[k]:.2f}" for k in ("short_db", "long_db")] for row in page.curl()] == [
        row[:2] for row in shown
    ]
    page.python()
    printed = [re.findall(r"[\d.]+", line) for line in capsys.readouterr().out.splitlines()]
    assert printed == shown


def test_long_term_control_over_time(page, capsys):
    slot = SLOT | {"mcs": 12}
    page.fill(mcs=12, power=10)
    page.open("sequence")
    page.shows("summary", "silent")
    before = page["summary"].text
    page.choose("drop", "6")
    page.wait(lambda: page["summary"].text != before)
    asked = page.run("return asked.filter(({ url }) => url.endsWith('long-term'))")
    steady, gains = (np.array(json.loads(asked[i]["body"])["gamma"]) for i in (0, -1))
    assert gains == pytest.approx(steady * np.repeat([1, 10**-0.6], 500)[:, None], rel=0.011)

    budget, credit, spent = 10, 0, []
    for cost in fadepower.min_power(gains, **slot).mean_power:
        credit += budget
        spent.append(cost * (cost <= max(budget, credit / 32)))
        credit -= spent[-1]
    spent = np.array(spent)
    page.shows("summary", f"silent on {100 * np.mean(spent == 0):.1f} %")
    page.shows("summary", f"spends {db(spent.mean()):.2f} dB")
    short = fadepower.short_term(gains, power_db=10, **slot)
    page.shows("summary", f"misses the target on {100 * short.outage.mean():.1f} %")
    long = fadepower.long_term(gains, power_db=10, credit=0, **slot)
    resolved = long.bler_resolved & short.bler_resolved
    page.shows("summary", f"unresolved for {100 * np.mean(~resolved):.1f} %")

    powers, silences, line = heights(page, "spending-chart")
    zero = powers[0]
    assert (zero - powers[1:-1:2]) / (zero - line[0]) == pytest.approx(spent / budget, abs=0.05)
    assert np.array_equal(silences[1:-1:2] > zero, spent == 0)
    line, average = heights(page, "average-chart")
    expected = spent.cumsum() / np.arange(1, 1001) / budget
    pixels = (average[0] - line[0]) / (1 - expected[0])
    assert 1 - (average - line[0]) / pixels == pytest.approx(expected, abs=0.01)

    figures = [(r.outage.mean(), r.bler.mean(), db(r.mean_power.mean())) for r in (long, short)]
    assert np.array([list(row.values()) for row in page.curl()]) == pytest.approx(np.array(figures))
    page.python()
    printed = re.findall(r"=([\d.]+)", capsys.readouterr().out)
    assert len(printed) == 6
    assert all(figure in page["summary"].text for figure in printed)


def test_min_power_says_what_the_margins_cost(page):
    assert page["margin-cost"].text == ""
    page.choose("question", "min-power")
    saving = beyond_optimal("uniform", page.gains(), **SLOT).lstrip("+")
    page.shows("margin-cost", f"optimal spends {saving} less than uniform")


@pytest.mark.parametrize(
    ("load", "power_range", "seed", "sign"),
    [
        (5000, "free", 0.3, 1),
        (300, "nr", 0.11, 1),
        (300, "nr", 0.3, -1),  # the greedy scheduler's BLERs lie below the least that counts
        (100000, "nr", 0.3, 1),
    ],
)
def test_a_cell(page, load, power_range, seed, sign):
    page.open("cell")
    page.fill(load=load, range=power_range, **{"cell-seed": seed})
    page.settle()
    cell = last_cell(page)
    assert (np.mean(cell["backlog"]), cell["power_range"]) == (load, power_range)
    sent = fadepower.schedule(**cell)
    gains, weights, backlog = (np.array(cell[name]) for name in ("gamma", "weights", "backlog"))
    greedy = cell_loop.greedily(gains, np.full(gains.shape, 144.0), weights, backlog, 0)
    link = {"resources": greedy.resources, "mcs": greedy.mcs, "symbols": 12}
    lost = fadepower.evaluate(gains, powers=greedy.powers, **link).bler
    own = np.minimum(sent.tbs, backlog) * (1 - sent.bler)
    theirs = np.minimum(greedy.tbs, backlog) * (1 - lost)
    change = sign * 100 * (weights @ own / (weights @ theirs) - 1)
    page.shows("advantage", f" {change:.1f} % {'more' if sign > 0 else 'fewer'} weighted")
    power = {"free": "free power", "nr": "the nr power range"}[power_range]
    assert page["advantage"].text.startswith(f"In this one slot, with exact gains and {power},")
    blocks = np.count_nonzero(sent.resources, axis=1)
    for user, row in enumerate(page.rows("grants")):
        assert f"dB) {blocks[user]} {sent.mcs[user] if blocks[user] else ''}" in row
        shares = (f"{100 * bits[user] / backlog[user]:.1f} %" for bits in (own, theirs))
        assert row.endswith(" ".join([f"{backlog[user]:,}", *shares]))

    script = "return [...arguments[0].querySelectorAll('rect')].map((r) => r.style.cssText)"
    coloured = np.array(page.run(script, page["user-chart"])).reshape(gains.shape) != ""
    assert np.array_equal(coloured, sent.resources > 0)
    tops = page.run(script.replace("style.cssText", "getBBox().height"), page["grant-chart"])
    powers = sent.powers.sum(axis=0)
    assert np.divide(tops, max(tops)) == pytest.approx(powers / powers.max(), abs=1e-4)
    assert page.curl()["blocks"] == blocks.tolist()
    assert page.python()["result"].tbs.tolist() == sent.tbs.tolist()


def test_the_cells_snippets_print_its_table(page, capsys):
    page.open("cell")
    page.shows("advantage", "greedy")
    rows = [row.replace("\N{MINUS SIGN}", "-").split() for row in page.rows("grants")]
    shown = [[row[i] for i in (0, 3, 4, 5, 8)] for row in rows if row[3] != "0"]
    assert shown
    page.python()
    printed = capsys.readouterr().out.splitlines()
    assert [re.findall(r"-?[\d.]+", line) for line in printed] == shown
    curl = page.curl()
    for user, *figures in shown:
        own = [curl[name][int(user)] for name in ("blocks", "mcs", "power_db", "served_percent")]
        assert own == pytest.approx(list(map(float, figures)), abs=0.0501)


@pytest.mark.parametrize("code", ["nr-ldpc", "ideal"])
def test_the_python_snippet_prints_the_verdicts_figures(page, capsys, code):
    page.fill(gains=GAINS, question="min-power", code=code)
    page.settle()
    page.python()
    figures = re.findall(r"\d[\d.]*\d", page["verdict"].text.replace(",", ""))
    printed = re.findall(r"=([\d.]+)", capsys.readouterr().out)
    assert list(map(float, printed)) == list(map(float, figures))


@pytest.mark.parametrize("load", [1000, 5000])
def test_the_cells_columns_stay_apart_on_a_phone(page, load):
    page.on_a_phone()
    page.open("cell")
    page.fill(load=load)
    page.settle()
    script = """
        const text = (cell) => {
          const range = document.createRange();
          range.selectNodeContents(cell);
          return range.getBoundingClientRect();
        };
        return [...arguments[0].rows].flatMap((row) => {
          const boxes = [...row.cells].map(text).filter(({ width }) => width);
          return boxes.slice(1).map(({ left }, i) => left - boxes[i].right);
        });
    """
    table = page["grant-table"]
    assert min(page.run(script, table)) > 7
    assert table.rect["width"] <= page["grant-note"].rect["width"]


def test_the_users_of_a_cell_fade_independently(page):
    page.open("cell")
    correlations = []
    for seed in (0.3, 0.11, 0.52, 0.77, 0.9):
        page.fill(**{"cell-seed": seed})
        page.settle()
        correlations.append(np.corrcoef(last_cell(page)["gamma"]))
    assert np.abs(np.mean(correlations, axis=0) - np.eye(6)).max() < 0.5


def last_cell(page):
    return json.loads(page.run("return asked.findLast((a) => a.url.endsWith('schedule')).body"))


def heights(page, chart):
    """Return how far down each point of each line of a chart lies, in pixels."""
    script = (
        "return [...arguments[0].querySelectorAll('polyline')].map((p) => p.getAttribute('points'))"
    )
    return [
        np.array([point.split(",")[1] for point in points.split()], float)
        for points in page.run(script, page[chart])
    ]


def test_the_sequence_is_rayleigh_with_the_chosen_correlation(page):
    script = "return import('./explorer/fading.js').then((m) => m.correlated(arguments[0]))"
    settings = {"codewords": 5000, "blocks": 4, "correlation": 0.5, "seed": 0.1}
    gains = np.array(page.run(script, settings))
    assert gains.mean() == pytest.approx(1, abs=0.03)
    assert np.mean(gains < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    # The correlation of |h|^2 is the square of that of h.
    assert np.corrcoef(gains[1:].flat, gains[:-1].flat)[0, 1] == pytest.approx(0.25, abs=0.03)


def test_every_view_at_phone_width(page):
    def check():
        assert page.run(
            "const all = document.documentElement; return all.scrollWidth <= all.clientWidth"
        )
        unnamed = "return [...document.querySelectorAll('input, select, textarea')]"
        assert page.run(f"{unnamed}.filter((e) => !e.labels.length && !e.ariaLabel)") == []
        for snippet in (page["curl"], page["python"]):
            assert page.run(LINES_DRAWN, snippet) == len(snippet.text.splitlines())

    page.on_a_phone()
    page.fill(question="max-rate")
    page.shows("compared", "best MCS")
    check()
    page.open("cell")
    page.shows("advantage", "greedy")
    check()
    page.open("sequence")
    page.shows("summary", "silent")
    check()
    page.open("outage")
    page.shows("crossings", "14.72 dB")
    assert page.count("#outage-chart polyline") == 10
    Select(page["link"]).select_by_visible_text("gaussian, B = 4, R = 1, rayleigh")
    page.shows("crossings", "12.13 dB")
    check()


@pytest.fixture
def proxy(http):
    """The address of a proxy that has the service under /lab/radio, and nothing elsewhere."""

    class Forward(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith("/lab/radio/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {"Content-Type": self.headers.get("Content-Type", "")}
            path = self.path.removeprefix("/lab/radio")
            reply = http.request(self.command, path, content=body, headers=headers)
            self.send_response(reply.status_code)
            self.send_header("Content-Type", reply.headers["Content-Type"])
            self.end_headers()
            return self.wfile.write(reply.content)

        def do_POST(self):
            self.do_GET()

    class Proxy(ThreadingHTTPServer):
        request_queue_size = 32  # a browser opens several connections at once

    with Proxy(("127.0.0.1", 0), Forward) as running:
        threading.Thread(target=running.serve_forever, args=(0.05,)).start()
        yield f"http://127.0.0.1:{running.server_port}/lab/radio"
        running.shutdown()


def test_behind_a_path_prefix(driver, proxy):
    driver.get(f"{proxy}/#sequence")
    page = Page(driver)
    page.shows("summary", "silent")
    assert f"silent on {100 * page.curl()[0]['outage']:.1f} %" in page["summary"].text
    page.python()
    assert proxy in page["curl"].text
    assert proxy in page["python"].text
    page.open("allocate")
    page.fill(gains="1;2;3")
    page.shows("count", "3 gains")


def test_with_an_api_key(driver, guarded, monkeypatch):
    driver.get(guarded.url)
    page = Page(driver)
    page.shows("error", "API key")
    page.type("key", "s3cret\N{EN DASH}key" + Keys.ENTER)
    page.shows("error", "cannot send")
    page.type("key", "s3cret-key" + Keys.ENTER)
    page.shows("verdict", "optimal")
    assert not page["key"].is_displayed()
    page.fill(gains="1\n2")
    page.shows("count", "2 gains")
    page.settle()
    page["copy-curl"].click()
    assert "s3cret" not in driver.page_source + driver.current_url
    monkeypatch.setenv("FADEPOWER_API_KEY", "s3cret-key")
    assert page.curl()["bler"] == pytest.approx(page.python()["result"].bler)
