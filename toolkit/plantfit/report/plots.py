"""Plotly figures as plain JSON values, which is far quicker than importing Plotly to build them."""

from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Trace = dict[str, Any]
Figure = dict[str, Any]

MEASURED, VENDOR, FITTED, ALARM = "#3d4754", "#e07b00", "#0b63ce", "#c62828"
FITTED_SHADE = "rgba(11, 99, 206, 0.18)"


def plotly_script() -> str:
    """Return plotly.js, from the installed package."""
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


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


def axis(title: str, **more: Any) -> dict[str, Any]:
    """Return an axis."""
    look = {"gridcolor": "#eceff3", "zeroline": False, "automargin": True, "exponentformat": "e"}
    return {"title": {"text": title, "standoff": 8}, **look, **more}


def figure(traces: list[Trace], x: str, y: str, height: int = 220, **layout: Any) -> Figure:
    """Return a figure in the report's look."""
    look = {
        "xaxis": axis(x, nticks=4 if height < 250 else 0, tickangle=0),
        "yaxis": axis(y),
        "height": height,
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "margin": {"l": 55, "r": 12, "t": 12, "b": 40},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
    }
    return {"data": traces, "layout": look | layout}
