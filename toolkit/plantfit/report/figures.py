"""The report's figures as Plotly's plain JSON, which is far quicker than importing Plotly to build them."""

from collections.abc import Mapping
from html import escape
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plantfit.posterior import Posterior
from plantfit.report.document import Parameter, PlayedInput, StoredCurves

Trace = dict[str, Any]
Axis = dict[str, Any]
Figure = dict[str, Any]
Parameters = Mapping[str, Parameter]

MEASURED, VENDOR, FITTED, ALARM = "#3d4754", "#e07b00", "#0b63ce", "#c62828"
FITTED_SHADE = "rgba(11, 99, 206, 0.18)"
MOST_PAIRS = 21  # every pair of seven parameters; our own limit on the page's length
_DENSE = 1000  # samples, about one a pixel, beyond which a thinner line shows more


def response(curves: StoredCurves, unit: str) -> Figure:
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
    axes = {"xaxis": axis("time (s)", anchor="y2")}
    axes["yaxis2"] = axis("residual", domain=[0, 0.26], zeroline=True, zerolinecolor="#1c2530")
    above = axis(label(curves.output, unit), domain=[0.32, 1])
    return figure(traces, "", above, height=460, showlegend=True, hovermode="x unified", **axes)


def played(signal: PlayedInput) -> Figure | None:
    """Draw an input as the model got it, unless it is constant."""
    if not np.ptp(signal.values):
        return None
    trace = line("played in", signal.time, signal.values, MEASURED, 1.5)
    return figure([trace], "time (s)", axis(label(signal.input, signal.unit)), 170)


def marginals(posterior: Posterior, parameters: Parameters) -> list[Figure]:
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
        figures.append(figure(traces, label(name, entry.unit), density, 180, shapes=marks, margin=margin))
    return figures


def pair_regions(posterior: Posterior, parameters: Parameters) -> list[Figure]:
    """Draw the 50 and 95 % regions of every pair; of many, only the most correlated."""
    names = list(parameters)
    pairs = list(combinations(range(len(names)), 2))
    if len(pairs) > MOST_PAIRS:
        with np.errstate(invalid="ignore", divide="ignore"):
            correlation = np.nan_to_num(np.abs(np.corrcoef(posterior.sample(2000).T)))
        pairs = sorted(sorted(pairs, key=lambda pair: -correlation[pair])[:MOST_PAIRS])
    return [_pair_figure(posterior, parameters, names[i], names[j]) for i, j in pairs]


def tracks(track: Mapping[str, Any], parameters: Parameters) -> list[Figure]:
    """Draw each estimate as it converges, with its 95 % band."""
    figures = []
    for name, history in track["parameters"].items():
        mean, half = np.array(history["mean"], float), 1.96 * np.array(history["sd"], float)
        traces = [*band("95 % band", track["time"], mean - half, mean + half)]
        traces.append(line("estimate", track["time"], mean, FITTED))
        # The band begins as wide as the prior, and at that scale the rest would be a flat line.
        later = slice(len(mean) // 20, None)
        low, high = np.nanmin((mean - half)[later]), np.nanmax((mean + half)[later])
        shown = [low - (high - low) / 2, high + (high - low) / 2]
        figures.append(figure(traces, "time (s)", axis(label(name, parameters[name].unit), range=shown), 260))
    return figures


def probability(probabilities: Mapping[str, Any]) -> Figure:
    """Draw each candidate's probability over time."""
    time = probabilities["time"]
    traces = [line(label(each["label"]), time, each["values"]) for each in probabilities["candidates"]]
    return figure(traces, "time (s)", axis("probability", range=[-0.02, 1.02]), 320, showlegend=True)


def innovations(test: Mapping[str, Any]) -> Figure | None:
    """Draw a test's statistic between its limits, if it has a series."""
    if not (series := test.get("series")):
        return None
    x = series["x"]
    sides = (np.broadcast_to(np.array(series[side], float), len(x)) for side in ("low", "high"))
    limits = [line("limit", x, side, ALARM, 1) for side in sides]
    title = "time (s)" if series["axis"] == "time" else "lag (samples)"
    return figure([line(label(test["name"]), x, series["values"], FITTED, 1), *limits], title, axis(""), 180)


def _pair_figure(posterior: Posterior, parameters: Parameters, x: str, y: str) -> Figure:
    surface = posterior.pair(x, y)
    grid = {"x": numbers(surface.x), "y": numbers(surface.y)}
    heights = (height for height in surface.thresholds.values() if height > 0)
    regions = [_region(grid, surface.density / height) for height in heights]
    peaks = {
        "name": "peak",
        "x": [mode.parameters[x] for mode in posterior.modes],
        "y": [mode.parameters[y] for mode in posterior.modes],
        "mode": "markers",
        "marker": {"color": "#1c2530", "size": 5},
        "cliponaxis": False,
    }
    return figure([*regions, peaks], label(x, parameters[x].unit), axis(label(y, parameters[y].unit)))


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


def label(name: str, unit: str = "") -> str:
    """Make a user's text safe for a figure, where Plotly would read tags and links in it."""
    return escape(f"{name} ({unit})" if unit and unit != "1" else name, quote=False)


def numbers(values: ArrayLike) -> list[Any]:
    """Round to a millionth of the range, which no screen can show, and turn NaN into a gap."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    span = np.ptp(array[finite]) if finite.any() else 0
    rounded = array.round(int(np.clip(6 - np.log10(span), 0, 20))) if span > 0 else array
    listed: list[Any] = np.where(finite, rounded.astype(object), np.array(None)).tolist()
    return listed


def line(
    name: str, x: ArrayLike, y: ArrayLike, colour: str | None = None, width: float = 2, **more: Any
) -> Trace:
    """Return a curve."""
    style = {"color": colour, "width": width}
    return {"name": name, "x": numbers(x), "y": numbers(y), "mode": "lines", "line": style, **more}


def band(name: str, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> list[Trace]:
    """Return the shaded area between two curves."""
    shared = {"legendgroup": name, "hoverinfo": "skip"}
    return [
        line(name, x, low, FITTED, 0, showlegend=False, **shared),
        line(name, x, high, FITTED, 0, fill="tonexty", fillcolor=FITTED_SHADE, **shared),
    ]


def axis(title: str, **more: Any) -> Axis:
    """Return an axis."""
    look = {"gridcolor": "#eceff3", "zeroline": False, "automargin": True, "exponentformat": "e"}
    return {"title": {"text": title, "standoff": 8}, **look, **more}


def figure(traces: list[Trace], x_title: str, y_axis: Axis, height: int = 220, **layout: Any) -> Figure:
    """Return a figure in the report's look."""
    look = {
        "xaxis": axis(x_title, nticks=4 if height < 250 else 0, tickangle=0),
        "yaxis": y_axis,
        "height": height,
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "margin": {"l": 55, "r": 12, "t": 12, "b": 40},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
    }
    return {"data": traces, "layout": look | layout}
