"""Speed against other tools, each checked for the right powers first, and what theirs lose."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.optimize import brentq

import allocators
from allocators._types import Array
from benchmarks.timing import median_times, rayleigh, verdict

_CASES = (("qpsk", 2.0), ("64qam", 30.0))


def main() -> None:
    print("\nPeers, one thread")
    for package, measure in (("pyphysim", _pyphysim), ("sionna", _sionna)):
        if find_spec(package):
            measure()
        else:
            print(f"{package} skipped: it is not installed. `make bench-peers` installs it.")
    _brentq()
    _loss()


def _pyphysim() -> None:
    from pyphysim.comm.waterfilling import doWF

    gains = np.array([1.2, 0.4, 2.1, 0.05])
    expected = allocators.short_term(gains, power=2.0, scheme="waterfilling").powers
    np.testing.assert_allclose(doWF(gains, 8.0)[0], expected, atol=1e-9)
    calls = {
        "doWF": partial(doWF, gains, 8.0),
        "ours": partial(allocators.short_term, gains, power=2.0),
    }
    times = median_times(calls, repeat=1000)
    spent = ", ".join(f"{name} {seconds * 1e6:.1f}" for name, seconds in times.items())
    verdict(
        f"One B = 4 vector, microseconds: {spent}; ratio", times["ours"] / times["doWF"], most=1
    )


def _sionna() -> None:
    import torch
    from sionna.sys import downlink_fair_power_control

    torch.set_num_threads(1)
    for blocks in (4, 64, 273, 3276):
        gains = rayleigh(blocks)
        theirs = partial(
            downlink_fair_power_control,
            torch.from_numpy(1 / gains),
            1.0,
            1,
            bs_max_power_dbm=10 * np.log10(2.0 * blocks) + 30,
            guaranteed_power_ratio=0,
            fairness=0,
            precision="double",
        )
        expected = allocators.short_term(gains, power=2.0, scheme="waterfilling").powers
        np.testing.assert_allclose(theirs()[0].numpy(), expected, atol=2e-3)  # its own tolerance
        _compare(f"Sionna, B = {blocks}", theirs, gains)
    _sionna_cells()


def _sionna_cells(cells: int = 1024, users: int = 16, rounds: int = 9) -> None:
    """The same problem on both sides: Gaussian inputs, with half of the budget held as floors."""
    import torch
    from sionna.sys import downlink_fair_power_control

    from examples.sionna_power_control import downlink_fair_power_control as drop_in

    rng = np.random.default_rng(users)
    pathloss = 10 ** rng.uniform(9, 13, (cells, users))
    resources = 12.0 * rng.integers(1, 18, (cells, users))
    noise, budget_dbm, budget = 1e-14, 50.0, 100.0
    arguments = torch.from_numpy(pathloss), noise, torch.from_numpy(resources), budget_dbm, 0.5
    library = partial(
        allocators.short_term,
        1 / (pathloss * noise),
        constellation="gaussian",
        total_power=budget,
        resources=resources,
        floor_power=0.5 * budget / (users * resources),
    )
    for fairness, least in ((0, 10), (1, 100)):
        theirs = partial(downlink_fair_power_control, *arguments, fairness, precision="double")
        ours = partial(library, fairness=fairness)
        wrapped = partial(drop_in, *arguments, fairness, precision="double")
        exact = theirs(eps_x=1e-11, eps_y=0)[0].numpy()  # it is timed at its looser defaults
        for watts in (ours().powers * resources, wrapped()[0].numpy()):
            np.testing.assert_allclose(watts, exact, rtol=1e-6)
        # A lone call after Sionna's finds the CPU's caches cold, which a loop of calls does not.
        for repeat in (1, 5):
            calls = {"Sionna": theirs, "ours": ours, "drop-in": wrapped}
            times = median_times(calls, rounds, repeat)
            spent = ", ".join(f"{k} {t / pathloss.size * 1e9:.0f}" for k, t in times.items())
            print(f"{cells} cells of {users} users, fairness {fairness}, {repeat} calls a turn")
            verdict(f"  ns a user: {spent}; ratio", times["Sionna"] / times["ours"], least=least)


def _brentq() -> None:
    """The exact optimum as a user would write it."""
    snr = np.append(0, np.geomspace(1e-4, 1e3, 4000))
    depth = -allocators.constellation("qpsk").ln_mmse(snr)

    def solve(row: Array) -> Array:
        logs = np.log(row)

        def powers(level: float) -> Array:
            return np.asarray(np.interp(level + logs, depth, snr) / row)

        return powers(brentq(lambda level: powers(level).mean() - 2.0, -logs.max(), 500))

    for blocks in (4, 273):
        gains = rayleigh(blocks, 500 * blocks)

        def theirs(gains: Array = gains) -> Array:
            return np.array([solve(row) for row in gains])

        np.testing.assert_allclose(
            theirs(), allocators.short_term(gains, power=2.0).powers, atol=1e-4
        )
        _compare(f"brentq, B = {blocks}", theirs, gains)


def _compare(label: str, theirs: Callable[[], object], gains: Array) -> None:
    times = median_times(
        {"theirs": theirs, "ours": partial(allocators.short_term, gains, power=2.0)}, rounds=5
    )
    cost = times["theirs"] / gains.size * 1e9
    print(f"{label}: {cost:.0f} ns a gain, {times['theirs'] / times['ours']:.0f} times ours")


def _loss() -> None:
    print("Extra power that Gaussian water-filling needs for the optimum's mean information:")
    for name, power in _CASES:
        cells = []
        for blocks in (4, 64, 273, 3276):
            solve = partial(allocators.short_term, rayleigh(blocks), constellation=name)
            bits = solve(power=power).mutual_information.mean()

            def shortfall(
                db: float,
                solve: partial[allocators.Allocation] = solve,
                bits: float = bits,
                power: float = power,
            ) -> float:
                result = solve(power=power * 10 ** (db / 10), scheme="waterfilling")
                return float(result.mutual_information.mean() - bits)

            cells.append(f"B = {blocks}: {brentq(shortfall, 0, 10, xtol=1e-3):.2f} dB")
        print(f"  {name} at P = {power:g}:", ", ".join(cells))


if __name__ == "__main__":
    main()
