"""The figures of the recursive filters, drawn from a result's `details`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plantfit.report.figures import Parameters
from plantfit.report.plots import ALARM, FITTED, Figure, axis, band, figure, label, line


def track_figures(track: Mapping[str, Any], parameters: Parameters) -> list[Figure]:
    """Draw each estimate as it converges, with its 95 % band."""
    figures = []
    for name, history in track["parameters"].items():
        mean, half = np.array(history["mean"], float), 1.96 * np.array(history["sd"], float)
        traces = [*band("95 % band", track["time"], mean - half, mean + half)]
        traces.append(line("estimate", track["time"], mean, FITTED))
        # The band begins as wide as the prior, and at that scale the rest would be a flat line.
        later = slice(len(mean) // 20, None)
        low, high = np.nanmin((mean - half)[later]), np.nanmax((mean + half)[later])
        shown = axis(
            label(name, parameters[name].unit), range=[low - (high - low) / 2, high + (high - low) / 2]
        )
        figures.append(figure(traces, "time (s)", "", 260, yaxis=shown))
    return figures


def probability_figure(probabilities: Mapping[str, Any]) -> Figure:
    """Draw each candidate's probability over time."""
    traces = [
        line(label(c["label"]), probabilities["time"], c["values"]) for c in probabilities["candidates"]
    ]
    return figure(
        traces, "time (s)", "", 320, showlegend=True, yaxis=axis("probability", range=[-0.02, 1.02])
    )


def innovation_figure(test: Mapping[str, Any]) -> Figure | None:
    """Draw a test's statistic between its limits, if it has a series."""
    if not (series := test.get("series")):
        return None
    x = series["x"]
    limits = [
        line("limit", x, np.broadcast_to(np.array(series[side], float), len(x)), ALARM, 1)
        for side in ("low", "high")
    ]
    title = "time (s)" if series["axis"] == "time" else "lag (samples)"
    return figure([line(label(test["name"]), x, series["values"], FITTED, 1), *limits], title, "", 180)
