"""Bogodorova et al. (2017) on simulated records: its four cases, and its particle counts and bandwidths."""

import argparse
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from experiments import EXPERIMENTS, PRINTED_MEANS
from plotly.colors import qualitative
from plotly.subplots import make_subplots

import plantfit
from plantfit.files import write_whole
from plantfit.posterior import BANDWIDTHS, Posterior

COUNTS = {"rapid": (5, 10, 20, 30, 50, 70, 100, 500), "pf": (100, 300, 1000, 3000)}
SHORT_CASES, SHORT_COUNTS = (1, 3), {"rapid": (5, 100), "pf": (300,)}
Row = dict[str, Any]


def fit_case(number: int, out: Path) -> pd.DataFrame:
    """Fit one case by both methods, save their reports, and set their intervals beside the paper's."""
    experiment, rows = EXPERIMENTS[number], []
    for name, (estimate, low, high) in zip(experiment.truth, experiment.printed, strict=True):
        rows.append({"parameter": name, "method": "paper", "estimate": estimate, "low": low, "high": high})
    for method in ("rapid", "pf"):
        case, began = experiment.case(method=method), perf_counter()
        result = plantfit.fit(case)
        seconds, inside = perf_counter() - began, result.posterior.contains(experiment.truth)
        result.save(out / f"case{number}-{method}")
        print(
            f"Case {number}, {method}: {result.to_dict()['simulations']} simulations in {seconds:.1f} s; "
            f"the truth is {'inside' if inside else 'outside'} the 95 % region."
        )
        for name in experiment.truth:
            summary = result.posterior.summary(name)
            figures = dict(
                zip(("estimate", "low", "high"), (summary.estimate, *summary.interval95), strict=True)
            )
            rows.append({"parameter": name, "method": method, **figures, "verdict": summary.identifiability})
    table = pd.DataFrame(rows).set_index("parameter").loc[list(experiment.truth)]
    table.insert(0, "true", table.index.map(experiment.truth))
    widths = table["high"] - table["low"]
    table["times narrower"] = table.index.map(widths[table["method"] == "paper"]) / widths
    return table


def region_area(posterior: Posterior, level: float) -> float:
    surface = posterior.pair(*posterior.names, levels=[level])
    cells = np.outer(np.gradient(surface.y), np.gradient(surface.x))
    return float(cells[surface.density >= surface.thresholds[level]].sum())


def intervals(posterior: Posterior) -> Row:
    ends = {name: zip(("low", "high"), posterior.interval(name), strict=True) for name in posterior.names}
    return {f"{name} {end}": value for name, pair in ends.items() for end, value in pair}


def count_study(particles: dict[str, tuple[int, ...]]) -> pd.DataFrame:
    """Case 1 with more and more particles: the paper's Figures 4 and 8."""
    rows = []
    for method, counts in particles.items():
        for count in counts:
            result = plantfit.fit(EXPERIMENTS[1].case(method=method, particles=count))
            rmse = result.to_dict()["records"][0]["outputs"]["pm"]["rmse"]
            areas = {f"area {level:.0%}": region_area(result.posterior, level) for level in (0.65, 0.95)}
            rows.append(
                {"method": method, "particles": count, "rmse": rmse} | areas | intervals(result.posterior)
            )
    return pd.DataFrame(rows).set_index(["method", "particles"])


def bandwidth_study(out: Path) -> pd.DataFrame:
    """Case 1 under each reconstruction: the paper's Table 2 and Figure 5."""
    names, rows = list(EXPERIMENTS[1].truth), []
    titles = [f"{name}, {method}" for method in ("rapid with 10 particles", "pf") for name in names]
    figure = make_subplots(rows=2, cols=2, subplot_titles=titles)
    for row, (method, count) in enumerate((("rapid", 10), ("pf", 1000)), 1):
        for bandwidth, colour in zip(BANDWIDTHS, qualitative.Safe, strict=False):
            case = EXPERIMENTS[1].case(method=method, particles=count, bandwidth=bandwidth)
            posterior = plantfit.fit(case).posterior
            means = {f"{name} mean": posterior.summary(name).mean for name in names}
            printed = zip(names, PRINTED_MEANS.get(bandwidth, ()) if method == "rapid" else (), strict=False)
            paper = {f"{name} mean, paper": mean for name, mean in printed}
            rows.append({"method": method, "bandwidth": bandwidth} | means | intervals(posterior) | paper)
            for column, curve in enumerate(map(posterior.marginal, names), 1):
                line = go.Scatter(x=curve.x, y=curve.density, name=bandwidth, line_color=colour)
                figure.add_trace(
                    line.update(legendgroup=bandwidth, showlegend=row == column == 1), row, column
                )
    figure.update_layout(title="Marginal densities in case 1, on simulated data", template="plotly_white")
    write_whole({out / "bandwidths.html": figure.to_html()})
    return pd.DataFrame(rows).set_index(["method", "bandwidth"])


def show(table: pd.DataFrame, path: Path) -> None:
    write_whole({path: table.to_csv()})
    print(table.to_string(float_format="{:.5g}".format, na_rep=""), f"Wrote {path}\n", sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/bogodorova-2017"))
    parser.add_argument("--case", type=int, choices=EXPERIMENTS, help="fit this case alone")
    parser.add_argument("--short", action="store_true", help="cases 1 and 3, and three particle counts")
    options = parser.parse_args()
    numbers, counts = (SHORT_CASES, SHORT_COUNTS) if options.short else (EXPERIMENTS, COUNTS)
    for number in [options.case] if options.case else numbers:
        show(fit_case(number, options.out), options.out / f"case{number}.csv")
    if not options.case:
        show(count_study(counts), options.out / "particles.csv")
        show(bandwidth_study(options.out), options.out / "bandwidths.csv")


if __name__ == "__main__":
    main()
