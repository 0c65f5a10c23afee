import subprocess
import sys

import numpy as np

from tests.support import ROOT


def test_the_ofdm_link(server):
    command = [
        sys.executable,
        ROOT / "examples/ofdm_link.py",
        "--url",
        server.url,
        "--symbols",
        "500",
    ]
    rows = [line.split() for line in subprocess.check_output(command, text=True).splitlines()[2:]]
    outage = {name: np.array(values, float) for name, *values in rows}
    assert all((outage["optimal"] <= other).all() for other in outage.values())
    assert (outage["optimal"] < outage["waterfilling"]).all()
