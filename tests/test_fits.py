"""The shipped fits are what the stored counts give."""

import numpy as np
import pytest

from allocators._receivers.nr import ldpc, surfaces
from allocators._receivers.unevenness import WEIGHTS
from allocators._storage import table_files
from decoding import campaign, fit, fit_unevenness, uneven

pytestmark = pytest.mark.programs


def test_the_waterfalls():
    shipped = table_files.read_table(table_files.SHIPPED / ldpc.FILE, *surfaces.FORMAT)["terms"]
    for now, stored in zip(fit.terms_of(fit.fit(campaign.read_runs())), shipped, strict=True):
        assert now["knots"] == stored["knots"]
        np.testing.assert_allclose(now["values"], stored["values"], atol=2e-4)  # as rounded


def test_the_penalty():
    np.testing.assert_allclose(np.hstack(fit_unevenness.remake()[0]), np.hstack(WEIGHTS), atol=2e-3)


def test_counts_of_other_channels_are_refused(monkeypatch):
    draw = uneven.draw_case
    monkeypatch.setattr(uneven, "draw_case", lambda number: draw(number + 1))
    with pytest.raises(SystemExit, match="no longer the channel"):
        next(uneven.read_runs())
