"""Seeded requests, whose answers by earlier releases are in data/release-*/answers.npz."""

import numpy as np

from tests.support import DATA

_SCHEMES = ("optimal", "truncated", "refined", "waterfilling", "uniform")
_FIGURES = ("powers", "mean_power", "mutual_information", "outage", "required_information")
_FIGURES += ("effective_snr", "beta", "mcs", "rate", "credit")
_FIGURES += ("bler", "bler_resolved", "tbs", "code_blocks", "block_information")
_QUESTIONS = ("short_term", "min_power", "long_term", "max_rate", "evaluate")


def ideal_requests():
    for seed in range(120):
        rng = np.random.default_rng(seed)
        question = _QUESTIONS[seed % 4]
        scheme, by_table = _SCHEMES[seed // 4 % 5], seed % 8 == 6
        gains = rng.exponential(size=(3, 4 if by_table else rng.choice([2, 7])))
        optional = {
            "resources": rng.integers(0, 5, gains.shape),
            "noise_power": rng.uniform(0.5, 2, (3, 1)),
            "max_power": rng.uniform(3, 60, gains.shape),
            "floor_power": 0.1,
            "gap_db": rng.uniform(0, 2, 3),
        }
        options = {k: v for k, v in optional.items() if rng.random() < 0.4 and not by_table}
        if question != "min_power":
            options["power"] = rng.uniform(1, 3 if by_table else 40, 3)
        if by_table:
            options["rate"] = 1.0
        elif question == "max_rate":
            options |= {"code": "ideal", "mcs_table": rng.integers(1, 5, 3)}
        elif rng.random() < 0.3:
            options |= {"code": "ideal", "mcs": rng.integers(0, 29, 3)}
        else:
            name = rng.choice(["qpsk", "64qam-bicm", "gaussian"])
            options |= {"constellation": str(name), "rate": rng.choice([0.3, 1.2, 1.97], 3)}
        if question == "long_term" and not by_table:
            options["credit"] = rng.uniform(0, 500)
        if question == "short_term" and scheme == "optimal":
            options |= {"weights": rng.uniform(1, 3, gains.shape), "fairness": seed % 3}
        yield question, gains, options | {"scheme": scheme}


def slot_requests(seeds=range(300)):
    """Every question, for NR, measured curves and ideal codes, with groups and masks."""
    for seed in seeds:
        rng = np.random.default_rng([3, seed])
        question, code = _QUESTIONS[seed % 5], ("nr-ldpc", "modem", "nr-ldpc", "ideal")[seed % 4]
        blocks = rng.choice([1, 4, 12, 52, 180])
        taps = rng.normal(size=(2, 6, 2)) @ [1, 1j] / 12**0.5
        gains = np.abs(np.fft.fft(taps, max(blocks, 6))[:, :blocks]) ** 2
        symbols = int(rng.integers(2, 14))
        options = {"code": code, "axis": 1, "symbols": symbols, "resources": 12 * symbols}
        optional = {
            "resources": 12 * symbols * (rng.random(gains.shape) < 0.8),
            "noise_power_db": rng.uniform(-2, 2, (2, 1)),
            "gap_db": rng.uniform(0, 2, 2),
        }
        if code == "modem":
            options["tables"] = DATA / "format-1"
        else:
            options["mcs_table"] = int(rng.integers(1, 5))
        if code != "ideal":
            optional["target_bler"] = 0.01
        if question != "max_rate":
            options["mcs"] = rng.choice([4, 19], 2) if code == "modem" else rng.integers(0, 27, 2)
        if question == "evaluate":
            options["powers"] = 10 ** rng.uniform(0, 2.5) * rng.uniform(0.5, 2, gains.shape)
        else:
            optional |= {
                "scheme": str(rng.choice(_SCHEMES)),
                "group_size": int(rng.choice([2, 4, 16])),
                "max_power": rng.uniform(100, 600, gains.shape),
                "floor_power": 0.2,
            }
        if question not in ("evaluate", "min_power"):
            options["power_db"] = rng.uniform(0, 25, 2)
        if question == "long_term":
            options["credit"] = rng.uniform(0, 1e7)
        options |= {name: value for name, value in optional.items() if rng.random() < 0.4}
        if question == "short_term" and "scheme" not in options and rng.random() < 0.3:
            options |= {"weights": rng.uniform(1, 3, gains.shape), "fairness": seed % 3}
        yield question, gains, options


def answers(library, requests):
    """Return each figure of all the answers, end to end. What was not asked for is -1."""
    results = [getattr(library, name)(gains, **options) for name, gains, options in requests]
    figures = {name: [getattr(result, name) for result in results] for name in _FIGURES}
    return {
        name: np.hstack([np.ravel(-1 if v is None else v) for v in values], dtype=float)
        for name, values in figures.items()
    }
