"""Run the examples in the README and the manual, and check their links and figures."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import allocators
from benchmarks.servers import serving
from tests.support import ROOT, db, program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def squeezed(text):
    """Drop white space, and round off the last digits of long numbers, which depend on the CPU."""
    return re.sub(
        r"\d+\.\d{10,}", lambda x: str(round(float(x[0]), 9)), " ".join(text.split())
    ).replace(" ", "")


def pages_with_examples():
    for page in PAGES:
        if blocks(page.read_text(), "console"):
            yield pytest.param(page, marks=pytest.mark.programs)
        elif blocks(page.read_text(), "pycon"):
            yield page


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    tables = str(tmp_path_factory.mktemp("manual"))
    with serving("--tables", tables) as server:
        yield f"127.0.0.1:{server.port}", tables


@pytest.mark.filterwarnings("error::allocators.FadepowerWarning")
@pytest.mark.parametrize("page", list(pages_with_examples()), ids=lambda page: page.name)
def test_examples(page, service, tmp_path, monkeypatch):
    monkeypatch.setenv("FADEPOWER_TABLES", service[1])
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    text = page.read_text().replace("localhost:8000", service[0])
    for block in blocks(text, "console"):
        program("curl")
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, _, expected = step.partition("\n")
            printed = subprocess.check_output(command, shell=True, cwd=tmp_path, text=True)
            pattern = ".*".join(map(re.escape, squeezed(expected).split("...")))
            assert re.fullmatch(pattern, squeezed(printed)), f"{command}\n{printed}"
    session = doctest.DocTestParser().get_doctest(
        "".join(blocks(text, "pycon")), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session).failed == 0


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_page_is_named_after_its_title_and_listed_under_it(page):
    title = page.read_text().partition("\n")[0].removeprefix("# ")
    assert page.stem == title.lower().replace(" ", "-")
    assert f"| [{title}](docs/{page.name}) |" in PAGES[0].read_text()


def test_the_method_points_to_code_that_exists():
    text = (ROOT / "docs/method.md").read_text()
    places = re.findall(r"(?:`(\w+)` in )?`(_\w+/[\w/]+\.py)`", text)
    assert places
    for function, path in places:
        assert f"def {function}" in (ROOT / "allocators" / path).read_text()


def test_the_table_of_losses_is_the_shipped_tables():
    rows = re.findall(
        r"^\| (qpsk|16qam) \| ([\d.]+) \|(.*)",
        (ROOT / "docs/questions-and-schemes.md").read_text(),
        re.MULTILINE,
    )
    assert rows
    for name, rate, cells in rows:
        best, *others = (
            db(
                allocators.threshold_table(
                    constellation=name, blocks=4, rate=float(rate), scheme=scheme
                ).power_at(1e-4)
            )
            for scheme in ("optimal", "refined", "truncated", "uniform", "waterfilling")
        )
        expected = [*best, *(loss for other in others for loss in other - best)]
        assert list(map(float, re.findall(r"-?[\d.]+", cells))) == pytest.approx(
            expected, abs=0.0051
        )
