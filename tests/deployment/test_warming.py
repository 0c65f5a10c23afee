"""Start-up leaves no compiling to a request."""

import subprocess
import sys

from tests.support import ROOT

SCRIPT = """
from service._api.app import warm_up
warm_up()

import allocators
from allocators._jit import compiler
from tests import release_requests

compiler.compiled = compiler.loaded = None
for requests in (release_requests.ideal_requests(), release_requests.slot_requests(range(40))):
    print(len(release_requests.answers(allocators, requests)["outage"]))
"""


def test_no_question_needs_the_compiler_after_start_up():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=ROOT, text=True)
    assert printed.split() == ["360", "80"]
