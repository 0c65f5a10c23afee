import json
import os
import subprocess
import sys

import numpy as np

import allocators
from tests.support import ROOT, assert_powers, program

OCTAVE = """
r = fadepower('short-term', [1e-17 4e-17; 2e-17 0], 'noise_power', 1e-17, ...
              'constellation', {'qpsk', '16qam'});
disp(jsonencode(r.powers));
r = fadepower('min-power', [1i; 1+1i], 'rate', 1, 'blocks', 2);
disp(jsonencode(r.powers));
try, fadepower('min-power', [1 NaN], 'rate', 1); catch failure, disp(failure.message); end
disp(webwrite([getenv('FADEPOWER_URL') '/v1/allocate/short-term'], ...
              'gamma', '1e+00,2', 'power', '3'));
"""


def test_octave(server):
    command = [
        program("octave"),
        "--no-gui",
        "--norc",
        "--no-history",
        "--path",
        ROOT / "examples",
        "--eval",
        OCTAVE,
    ]
    lines = subprocess.check_output(
        command, env=os.environ | {"FADEPOWER_URL": server.url}, text=True
    ).splitlines()
    assert_powers(
        json.loads(lines[0]),
        allocators.short_term([[1, 4], [2, 0]], constellation=["qpsk", "16qam"]).powers,
    )
    assert_powers(json.loads(lines[1]), allocators.min_power([1, 2], rate=1).powers)
    assert lines[2].startswith("gamma[1] is nan")
    assert_powers(json.loads(lines[3])["powers"], allocators.short_term([1, 2], power=3).powers)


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
