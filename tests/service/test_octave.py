"""examples/fadepower.m under Octave, which starts once and runs every case."""

import json
import os
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from allocators import evaluate, long_term, max_rate, min_power, schedule, short_term
from tests.support import ROOT, assert_powers, program

pytestmark = pytest.mark.programs

M = np.array([[1.0, 4, 2], [3, 0.5, 1]])
CUBE = np.arange(1.0, 9).reshape(2, 2, 2, order="F")
SQUARE = M[:, :2]
PRELUDE = """
M = [1 4 2; 3 0.5 1];
CUBE = reshape(1:8, 2, 2, 2);
SQUARE = M(:, 1:2);
service = getenv('FADEPOWER_URL');
function r = at(address, varargin)
  setenv('FADEPOWER_URL', address);
  r = fadepower('short-term', [1 2], varargin{:});
end
function r = second_slot(gains, credit)
  r = fadepower('long-term', gains, 'rate', 1, 'power', 0.3, 'memory', 1, 'credit', credit);
  assert(size(r.credit), size(credit));
  r = fadepower('long-term', gains, 'rate', 1, 'power', 0.3, 'memory', 1, 'credit', r.credit);
end
function r = sent_back(gains, varargin)
  best = fadepower('max-rate', gains, 'resources', 144, varargin{:});
  r = fadepower('short-term', gains, 'constellation', best.constellation, varargin{:});
end
function r = with_libraries(folder)
  setenv('LD_LIBRARY_PATH', folder);
  restore = onCleanup(@() unsetenv('LD_LIBRARY_PATH'));
  assert(system('curl --version >/dev/null 2>&1') ~= 0);
  r = fadepower('short-term', [1 2]);
end
"""


def second_slot(gains, credit):
    options = {"rate": 1, "power": 0.3, "memory": 1}
    return long_term(gains, **options, credit=long_term(gains, **options, credit=credit).credit)


AMBIGUOUS = "fadepower('short-term', CUBE, 'noise_power', [1 9])"
NAMED = "fadepower('short-term', SQUARE, 'constellation', {'bpsk', '64qam'})"
UNORDERED = "fadepower('min-power', M, 'mcs', 20, 'resources', 9000)"
SQUARED = "fadepower('short-term', complex([1 2], [1e-17 0]))"
EMPTY = "fadepower('max-rate', zeros(0, 3), 'symbols', 12, 'power', zeros(0, 1))"
WARNED = {AMBIGUOUS: "noise_power is a row", UNORDERED: "Give symbols", SQUARED: "conj(h)"}
EVALUATED = "fadepower('evaluate', SQUARE, 'axis', 0, 'Powers', [2 30], 'mcs', 9, 'symbols', 12)"
ANSWERED = {
    "fadepower('schedule', M, 'resources', 144, 'weights', [1 9], 'contiguous', true)": lambda: (
        schedule(M, resources=144, weights=[1, 9], contiguous=True)
    ),
    "fadepower('schedule', CUBE, 'resources', 144, 'power', [1; 9], 'backlog', [Inf 40])": lambda: (
        schedule(CUBE, resources=144, power=[1, 9], backlog=[np.inf, 40])
    ),
    "second_slot(M, 1)": lambda: second_slot(M, 1),
    "second_slot(M, [0; 9])": lambda: second_slot(M, [0, 9]),
    "second_slot(CUBE / 3, [0 9])": lambda: second_slot(CUBE / 3, [0, 9]),
    "fadepower('max-rate', M, 'resources', 144, 'power_db', [0; 15])": lambda: max_rate(
        M, resources=144, power_db=[0, 15]
    ),
    "fadepower('short-term', [1e-17 4e-17; 2e-17 0], 'noise_power', 1e-17, "
    "'constellation', {'qpsk', '16qam'})": lambda: short_term(
        [[1, 4], [2, 0]], constellation=[["qpsk", "16qam"]]
    ),
    "fadepower('min-power', [1i; 1+1i], 'rate', 1, 'blocks', 2)": lambda: min_power(
        [[1], [2]], rate=1, blocks=2
    ),
    "fadepower('short-term', M, 'power', [2; 3], 'noise_power', [1; 4])": lambda: short_term(
        M, power=[2, 3], noise_power=[[1], [4]]
    ),
    "fadepower('short-term', M, 'axis', 0, 'power', [1 2 3], 'max_power', [2 9])": lambda: (
        short_term(M, axis=0, power=[1, 2, 3], max_power=[2, 9])
    ),
    "fadepower('short-term', M(1, :), 'axis', 1)": lambda: short_term(M[:1]),
    "fadepower('short-term', [1 NA 2; 3 0.5 1], 'resources', M < 4)": lambda: short_term(
        M, resources=M < 4
    ),
    "fadepower('short-term', M, 'constellation', {'bpsk'; '64qam'})": lambda: short_term(
        M, constellation=[["bpsk"], ["64qam"]]
    ),
    "fadepower('short-term', CUBE, 'axis', [0; 2], 'power', [1 2])": lambda: short_term(
        CUBE, axis=[0, 2], power=[1, 2]
    ),
    # Every side is 2, so a matrix that was aligned by NumPy's rule would go unnoticed.
    "fadepower('short-term', CUBE, 'noise_power', [1 2; 5 9], 'power', [1; 3])": lambda: short_term(
        CUBE, noise_power=[[[1], [2]], [[5], [9]]], power=[[1], [3]]
    ),
    "fadepower('short-term', SQUARE, 'axis', 0, 'noise_power', [1 9])": lambda: short_term(
        SQUARE / [1, 9], axis=0
    ),
    "fadepower('short-term', SQUARE, 'axis', 0, 'noise_power', [1; 9])": lambda: short_term(
        SQUARE / [[1], [9]], axis=0
    ),
    "fadepower('short-term', SQUARE, 'noise_power', [1 9], 'power', [1 2])": lambda: short_term(
        SQUARE / [1, 9], power=[1, 2]
    ),
    "fadepower('short-term', M, 'axis', 0, 'noise_power', [1 5 9], 'power', [1; 2; 3])": lambda: (
        short_term(M / [1, 5, 9], axis=0, power=[1, 2, 3])
    ),
    "fadepower('short-term', M, 'noise_power', [1; 5; 9])": lambda: short_term(M / [1, 5, 9]),
    "fadepower('short-term', cat(3, M, M), 'noise_power', [1 5 9])": lambda: short_term(
        np.dstack([M / [1, 5, 9]] * 2)
    ),
    "fadepower('short-term', cat(3, M, M), 'noise_power', [1 9])": lambda: short_term(
        np.dstack([M, M / 9])
    ),
    AMBIGUOUS: lambda: short_term(CUBE / [[1], [9]]),
    "sent_back(SQUARE, 'axis', 0, 'power', [1 60])": lambda: short_term(
        SQUARE, axis=0, power=[1, 60], constellation=[["qpsk-bicm", "64qam-bicm"]]
    ),
    UNORDERED: lambda: min_power(M, mcs=20, resources=9000, symbols=0),
    EVALUATED: lambda: evaluate(SQUARE, powers=[[2, 30]]),
    "fadepower('max-rate', M, 'symbols', 12, 'group_size', 2, 'max_mcs', [3 9])": lambda: max_rate(
        M, symbols=12, group_size=2, max_mcs=[3, 9]
    ),
    "fadepower('short-term', [1 2], 'power', [1 2 3])": lambda: short_term([1, 2], power=[1, 2, 3]),
    "fadepower('short-term', [1 2], 'power', [1; 2])": lambda: short_term(
        [[1, 2]] * 2, power=[1, 2]
    ),
    "fadepower('short-term', M, 'power', [1; 2; 3])": lambda: short_term(M, power=[[1], [2], [3]]),
    SQUARED: lambda: short_term([[1, 4]]),
    NAMED: lambda: short_term(SQUARE, constellation=[["bpsk", "64qam"]]),
    "fadepower('short-term', CUBE(1, :, :) * 1i)": lambda: short_term(CUBE[:1] ** 2),
    "at(strrep(service, '127.0.0.1', 'LocalHost'))": lambda: short_term([[1, 2]]),
    "with_libraries(pwd())": lambda: short_term([[1, 2]]),
}
REFUSED = {
    "fadepower('min-power', [1 NaN], 'rate', 1)": ("refused", "gamma[1] is nan"),
    "fadepower('short-term', [1 2], 'power', 1i)": ("usage", "power must be real"),
    "at('http://down.invalid')": ("unreachable", "A proxy answered HTTP 502"),
    "at('http://localhost.down.invalid')": ("unreachable", "A proxy answered HTTP 502"),
    "at('http://portal.invalid')": ("unreachable", "HTTP 200, but not as Fadepower does"),
    "at(['unix://' pwd() '/absent'])": ("unreachable", "No answer from unix://"),
}
WEBWRITE = (
    "unsetenv('http_proxy'); r = jsondecode(webwrite([service '/v1/allocate/short-term'], "
    "'gamma', '1e+00,2', 'power', '3'))"
)


class Proxy(BaseHTTPRequestHandler):
    """Forwards nothing."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.server.hosts.append(self.headers["Host"])
        self.send_error(200 if "portal" in self.path else 502)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def proxy():
    with HTTPServer(("127.0.0.1", 0), Proxy) as mock:
        mock.hosts = []
        threading.Thread(target=mock.serve_forever, args=(0.05,), daemon=True).start()
        yield mock
        mock.shutdown()


@pytest.fixture(scope="module")
def outcomes(server, proxy, tmp_path_factory):
    """Return each case's reply or error. Arrays come as their size and their entries by columns."""
    folder = tmp_path_factory.mktemp("octave")
    (folder / "libcurl.so.4").write_text("as unfit for the system's curl as MATLAB's own")
    cases = {case: f"r = {case}" for case in [*ANSWERED, *REFUSED, EMPTY]} | {WEBWRITE: WEBWRITE}
    script = PRELUDE + "".join(
        f"setenv('FADEPOWER_URL', service); lastwarn(''); try, {statement}; "
        "[r.warned, r.warning] = lastwarn(); "
        "r.shape = size(r.powers); r.powers = r.powers(:); catch failure, "
        "r = struct('kind', failure.identifier, 'message', failure.message); end\n"
        "disp(jsonencode(r));\n"
        for statement in cases.values()
    )
    command = [program("octave"), "--no-gui", "--norc", "--no-history", "--path", ROOT / "examples"]
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")} | {
        "FADEPOWER_URL": server.url,
        "http_proxy": f"http://127.0.0.1:{proxy.server_port}",
    }
    printed = subprocess.check_output([*command, "--eval", script], env=environment, cwd=folder)
    return dict(zip(cases, map(json.loads, printed.splitlines()), strict=True))


@pytest.mark.parametrize("case", ANSWERED, ids=str)
def test_answers(outcomes, case):
    reply, expected = outcomes[case], ANSWERED[case]().powers
    assert "message" not in reply
    assert_powers(np.reshape(reply["powers"], reply["shape"], order="F"), expected)
    assert reply["warning"] == ("fadepower:doubt" if case in WARNED else "")
    assert WARNED.get(case, "") in reply["warned"]


def test_given_powers_are_judged(outcomes):
    expected = evaluate((SQUARE * [2, 30]).T, mcs=9, symbols=12)
    assert outcomes[EVALUATED]["bler"] == pytest.approx(expected.bler)
    assert outcomes[EVALUATED]["tbs"] == expected.tbs.tolist()


def test_a_slot_with_no_users(outcomes):
    assert outcomes[EMPTY]["shape"] == [0, 3]


def test_a_row_of_names_comes_back_flat(outcomes):
    assert outcomes[NAMED]["constellation"] == ["bpsk", "64qam"]


@pytest.mark.parametrize("case", REFUSED)
def test_errors(outcomes, case):
    kind, message = REFUSED[case]
    assert outcomes[case]["kind"] == f"fadepower:{kind}"
    assert message in outcomes[case]["message"]


def test_only_other_hosts_go_through_the_proxy(outcomes, proxy):
    assert proxy.hosts == ["down.invalid", "localhost.down.invalid", "portal.invalid"]


def test_plain_webwrite(outcomes):
    assert_powers(outcomes[WEBWRITE]["powers"], short_term([1, 2], power=3).powers)
