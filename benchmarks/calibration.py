"""The time, memory and precision of a calibration on one core."""

import resource
import subprocess
import tempfile
import time

import allocators
from benchmarks.servers import FADEPOWER
from benchmarks.timing import median_times, verdict


def main() -> None:
    print("\nCalibration: QPSK, R = 1, Rayleigh, optimal, one core")
    with tempfile.TemporaryDirectory() as tables:
        call = {"call": lambda: allocators.calibrate(blocks=4, rate=1, tables=tables)}
        verdict("B = 4, library call, seconds", median_times(call, rounds=3)["call"], most=2)
        for blocks in (4, 273):
            flags = f"--blocks {blocks} --rate 1 --workers 1".split()
            started = time.perf_counter()
            subprocess.run(
                [FADEPOWER, "calibrate", *flags, "--tables", tables],
                check=True,
                capture_output=True,
            )
            seconds = time.perf_counter() - started
            verdict(f"B = {blocks}, whole command, seconds", seconds, most=2 if blocks == 4 else 60)
            table = allocators.threshold_table(blocks=blocks, rate=1, tables=tables)
            error = table.outage(table.power_at(1e-9)[0]).short_term_standard_error[0] / 1e-9
            verdict("  standard error at outage 1e-9, %", 100 * error, most=3)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    verdict("Peak memory of either command, MiB", peak, most=1024)


if __name__ == "__main__":
    main()
