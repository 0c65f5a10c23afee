"""Helpers that several test modules share."""

import csv
import io
import os
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
SCHEMES = ("optimal", "truncated", "refined", "waterfilling", "uniform")
GAINS = [1.2, 0.4, 2.1, 0.05]


def db(value):
    return 10 * np.log10(value)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def reference_rows(name):
    with (DATA / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def npy_bytes(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()


def assert_powers(found, expected, tolerance=1e-6):
    """Each power must be within `tolerance` of the largest."""
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.max(expected))


def program(name):
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def bitwise_information(points, labels, snr):
    """BICM's information by its definition, summed over a grid of the noise."""
    centres = np.sqrt(snr / np.mean(np.abs(points) ** 2)) * np.asarray(points)
    axis = np.linspace(-6, 6, 81)
    noise = (axis[:, None] + 1j * axis).ravel()
    weights = np.exp(-(np.abs(noise) ** 2))
    bits = np.asarray(labels) >> np.arange(len(points).bit_length() - 1)[:, None] & 1
    lost = 0
    for sent, centre in enumerate(centres):
        likelihoods = np.exp(-(np.abs(centre + noise - centres[:, None]) ** 2))
        agreeing = (bits == bits[:, [sent]]) @ likelihoods
        lost += np.log2(likelihoods.sum(axis=0) / agreeing).sum(axis=0) @ weights
    return len(bits) - lost / weights.sum() / len(points)
