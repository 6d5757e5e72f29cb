"""Loading a day at 60 Hz with ten channels, against pandas.read_csv on the same file.

python benchmarks/records.py [HOURS]
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import pandas as pd

from plantfit.records import read_record

RATE = 60
LIMIT = 2.0


def write_record(path: Path, rows: int, stamps: bool) -> None:
    """Write simulated noise. One minute of values is used over and over, to be done sooner."""
    noise = 50 + np.random.default_rng(0).normal(size=(60 * RATE, 10))
    values = [",".join(f"{value:.5f}" for value in row) for row in noise]
    with path.open("w") as file:
        file.write(",".join(["time", *(f"channel{number}" for number in range(10))]) + "\n")
        for start in range(0, rows, len(values)):
            seconds = np.arange(start, min(start + len(values), rows)) / RATE
            times = (
                np.datetime64("2024-03-01") + (1e6 * seconds).astype("m8[us]") if stamps else seconds.round(6)
            )
            file.writelines(f"{time},{row}\n" for time, row in zip(times.astype(str), values, strict=False))


def best_times(*readers: Callable[[], object], rounds: int) -> list[float]:
    """Return each reader's best time, by the wall clock as both use threads. They take turns."""
    best = [np.inf] * len(readers)
    for _ in range(rounds):
        for place, reader in enumerate(readers):
            began = perf_counter()
            reader()
            best[place] = min(best[place], perf_counter() - began)
    return best


def main(hours: float) -> int:
    worst = 0.0
    with TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for stamps in (False, True):
            for rows, rounds in ((4500, 10), (round(hours * 3600 * RATE), 2)):
                write_record(path, rows, stamps)
                ours, theirs = best_times(
                    partial(read_record, path), partial(pd.read_csv, path), rounds=rounds
                )
                print(
                    f"{rows:>9,} rows, {'ISO stamps' if stamps else 'seconds':<10}: {ours:7.3f} s, "
                    f"pandas {theirs:7.3f} s, ratio {ours / theirs:.2f}"
                )
            worst = max(worst, ours / theirs)
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if len(sys.argv) > 1 else 24))
