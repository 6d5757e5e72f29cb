"""Least squares and `pf` on whole units with 20 and 35 free values, each within 50 % of the vendor's."""

from collections.abc import Iterator
from time import perf_counter

import numpy as np
import units
from harness import print_table

import plantfit

USUAL = {
    "machine": "H Tpd0 Xd Xq Xpd Xpq Xppd Tpq0",
    "exciter": "KA TB TC TA",
    "governor": "K T3 T4 T5",
    "stabilizer": "KS1 T1 T3 KS2",
}
TWENTY = [f"{slot}.{name}" for slot, names in USUAL.items() for name in names.split()]
ALL = list(units.TYPICAL)


def fit(method: str, names: list[str], seed: int) -> tuple[int, int, float]:
    """Return the simulations, the intervals that hold the truth, and the time. Three values are 30 % off."""
    true = units.unit(rng := np.random.default_rng(seed))
    record = units.recorded(true, rng)
    vendor = true | {x: true[x] * 1.3 ** rng.choice([-1, 1]) for x in rng.choice(names, 3, False).tolist()}
    case = units.case(record, vendor | {name: {"within": 0.5, "start": vendor[name]} for name in names})
    began = perf_counter()
    result = plantfit.fit(case, method=method).document
    seconds = perf_counter() - began
    intervals = {name: each.interval95 for name, each in result.parameters.items()}
    return result.simulations, sum(low <= true[x] <= high for x, (low, high) in intervals.items()), seconds


def rows() -> Iterator[list[str]]:
    for method, names, count in (("least-squares", TWENTY, 20), ("pf", TWENTY, 6), ("pf", ALL, 3)):
        simulations, held, seconds = np.transpose([fit(method, names, seed) for seed in range(count)])
        spent = f"{np.median(simulations):,.0f}, {simulations.max():,.0f}"
        times = f"{np.median(seconds):.1f} s, {seconds.max():.1f} s"
        yield [method, str(len(names)), str(count), spent, f"{held.mean():.1f}, {held.min():.0f}", times]


if __name__ == "__main__":
    figures = [
        "simulations: median, most",
        "intervals that hold the truth: mean, fewest",
        "time: median, longest",
    ]
    print_table(["method", "free values", "units", *figures], rows())
