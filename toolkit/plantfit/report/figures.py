"""The figures of the responses and of the posterior."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from plantfit.posterior import Posterior
from plantfit.report.document import Parameter, StoredCurves
from plantfit.report.plots import (
    FITTED,
    FITTED_SHADE,
    MEASURED,
    VENDOR,
    Figure,
    Trace,
    axis,
    band,
    figure,
    label,
    line,
    numbers,
)

Parameters = Mapping[str, Parameter]
MOST_PAIRS = 21  # every pair of seven parameters; our own limit on the page's length
_DENSE = 1000  # samples, about one a pixel, beyond which a thinner line shows more


def response_figure(curves: StoredCurves, unit: str) -> Figure:
    """Draw the measured, vendor and fitted curves, and below them the residuals."""
    time, measured, start = np.array([curves.time, curves.measured, curves.start], float)
    below = {"yaxis": "y2", "showlegend": False}
    traces = [
        line("measured", time, measured, MEASURED, 1 if len(time) > _DENSE else 2),
        line("vendor's values", time, start, VENDOR, legendgroup="vendor"),
    ]
    if curves.fitted is None or curves.band is None:
        traces.append(line("residual", time, measured - start, VENDOR, 1, legendgroup="vendor", **below))
    else:
        fitted, half = np.array([curves.fitted, curves.band], float)
        traces += band("95 % predictive band", time, fitted - half, fitted + half)
        traces.append(line("fitted values", time, fitted, FITTED, legendgroup="fitted"))
        traces.append(line("residual", time, measured - fitted, FITTED, 1, legendgroup="fitted", **below))
    return figure(
        traces,
        "",
        "",
        height=460,
        showlegend=True,
        hovermode="x unified",
        xaxis=axis("time (s)", anchor="y2"),
        yaxis=axis(label(curves.output, unit), domain=[0.32, 1]),
        yaxis2=axis("residual", domain=[0, 0.26], zeroline=True, zerolinecolor="#1c2530"),
    )


def marginal_figures(posterior: Posterior, parameters: Parameters) -> list[Figure]:
    """Draw each parameter's density, with its 95 % interval shaded and its estimate marked."""
    figures = []
    for name, entry in parameters.items():
        curve, (low, high) = posterior.marginal(name), entry.interval95 or posterior.interval(name)
        inside = (curve.x >= low) & (curve.x <= high)
        shade = {"fill": "tozeroy", "fillcolor": FITTED_SHADE}
        traces = [
            line("95 %", curve.x[inside], curve.density[inside], FITTED, 0, **shade),
            line("density", curve.x, curve.density, FITTED),
        ]
        marks = [_upright(entry.estimate, FITTED)]
        if entry.start is not None and curve.x[0] <= entry.start <= curve.x[-1]:
            marks.append(_upright(entry.start, VENDOR))
        density = axis("", showticklabels=False, showgrid=False, rangemode="tozero")
        margin = {"l": 12, "r": 12, "t": 12, "b": 40}
        figures.append(
            figure(traces, label(name, entry.unit), "", 180, yaxis=density, shapes=marks, margin=margin)
        )
    return figures


def pair_figures(posterior: Posterior, parameters: Parameters) -> list[Figure]:
    """Draw the 50 and 95 % regions of every pair; of many, only the most correlated."""
    names = list(parameters)
    pairs = list(combinations(range(len(names)), 2))
    if len(pairs) > MOST_PAIRS:
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = np.nan_to_num(np.abs(np.corrcoef(posterior.sample(2000).T)))
        pairs = sorted(sorted(pairs, key=lambda pair: -correlation[pair])[:MOST_PAIRS])
    return [_pair_figure(posterior, parameters, names[i], names[j]) for i, j in pairs]


def _pair_figure(posterior: Posterior, parameters: Parameters, x: str, y: str) -> Figure:
    surface = posterior.pair(x, y)
    grid = {"x": numbers(surface.x), "y": numbers(surface.y)}
    regions = [
        _region(grid, surface.density / height) for height in surface.thresholds.values() if height > 0
    ]
    peaks = {
        "name": "peak",
        "x": [mode.parameters[x] for mode in posterior.modes],
        "y": [mode.parameters[y] for mode in posterior.modes],
        "mode": "markers",
        "marker": {"color": "#1c2530", "size": 5},
        "cliponaxis": False,
    }
    return figure([*regions, peaks], label(x, parameters[x].unit), label(y, parameters[y].unit))


def _region(grid: Mapping[str, Any], relative_density: Any) -> Trace:
    """Shade where the density is above its threshold: Plotly fills what a constraint rules out."""
    return {
        **grid,
        "type": "contour",
        "z": np.minimum(relative_density, 99).round(2).tolist(),
        "contours": {"type": "constraint", "operation": "<", "value": 1},
        "fillcolor": "rgba(11, 99, 206, 0.25)",
        "line": {"color": FITTED, "width": 1},
        "hoverinfo": "skip",
    }


def _upright(x: float | None, colour: str) -> dict[str, Any]:
    style = {"color": colour, "width": 1.5, "dash": "dot"}
    return {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": style}
