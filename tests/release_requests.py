"""Seeded requests for ideal codes, whose answers by release 0.2 are in data/release-0.2."""

import numpy as np

_SCHEMES = ("optimal", "truncated", "refined", "waterfilling", "uniform")
_FIGURES = ("powers", "mean_power", "mutual_information", "outage", "required_information")
_FIGURES += ("effective_snr", "beta", "mcs", "rate", "credit")


def requests():
    for seed in range(120):
        rng = np.random.default_rng(seed)
        question = ("short_term", "min_power", "long_term", "max_rate")[seed % 4]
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


def answers(library):
    """Return each figure of all the answers, end to end."""
    results = [
        getattr(library, question)(gains, **options) for question, gains, options in requests()
    ]
    figures = {name: [getattr(result, name) for result in results] for name in _FIGURES}
    return {
        name: np.hstack([np.ravel(-1 if value is None else value) for value in values]).astype(
            float
        )
        for name, values in figures.items()
    }
