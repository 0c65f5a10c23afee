"""A user's type checker accepts ordinary use of the results, and still finds mistakes."""

import pytest
from mypy import api

from tests.support import ROOT

PROGRAM = """
import math
import fadepower

result = fadepower.max_rate([[1.0, 2.0]], symbols=12, power_db=[3.0])
worst: float = result.bler.max() + float(result.mean_power) + math.log10(result.effective_snr)
goodput = (result.tbs * ~result.outage).sum() + round(result.mean_power, 2) + int(result.mcs[0])
if result.outage and result.bler_resolved.all():
    print(f"{result.required_information:.2f}", result.powers[result.outage])
result.bler.upper()
fadepower.min_power([1.0], power=2)
"""


@pytest.mark.programs
def test_the_results_have_types(monkeypatch, tmp_path):
    (tmp_path / "use.py").write_text(PROGRAM)
    monkeypatch.chdir(ROOT)
    report = api.run(["--follow-imports=silent", "--no-error-summary", str(tmp_path / "use.py")])[0]
    errors = [line.split(":")[1] for line in report.splitlines() if ": error:" in line]
    assert errors == ["10", "11"], report
