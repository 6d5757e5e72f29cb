"""One rig for every test that runs a model: from Modelica to a Model, and from inputs to outputs by name."""

import re
from functools import cache

import numpy as np

from plantfit.arrays import Signal
from plantfit.cache import cached
from plantfit.fmi import Experiment, open_fmu


@cache
def fmu(source, compiler="embedded", **slots):
    """Return the FMU of a library model's name, or of Modelica text whose last class is the model."""
    from plantfit.compile import build_fmu

    if re.fullmatch(r"[\w.]+", source):
        return build_fmu(source, compiler=compiler, slots=slots).path
    name = re.findall(r"\bend\s+(\w+)\s*;", source)[-1]
    folder = cached(
        "test-sources", [source], lambda draft: (draft / f"{name}.mo").write_text(source, "utf-8")
    )
    return build_fmu(name, [folder / f"{name}.mo"], compiler=compiler, slots=slots).path


@cache
def model(source, compiler="embedded", **slots):
    """Return the Model of what `fmu` takes."""
    return open_fmu(fmu(source, compiler, **slots))


def steps(*points):
    """Return the Signal that takes each (time, value) in turn, and holds it."""
    time, values = np.array(points, dtype=float).T
    return Signal(np.repeat(time, 2)[1:], np.repeat(values, 2)[:-1])


def experiment(time, inputs=None, outputs=(), **settings):
    """Return an Experiment in which an input may also be a number, or an array over `time`."""
    time = np.asarray(time, dtype=float)
    signals = {
        name: given if isinstance(given, Signal) else Signal(time, given + np.zeros_like(time))
        for name, given in (inputs or {}).items()
    }
    return Experiment(time, signals, list(outputs), **settings)


def run(subject, time, inputs=None, values=None, outputs=None):
    """Return {name: y[T]} for a Model, or for what `fmu` takes; by default all outputs. It must not fail."""
    subject = model(subject) if isinstance(subject, str) else subject
    variables = subject.description.variables.values()
    outputs = outputs or [variable.name for variable in variables if variable.role == "output"]
    runs = subject.simulate(experiment(time, inputs, outputs, values=values or {}), np.empty((1, 0)))
    assert not runs.failures, runs.failures[0]
    return dict(zip(outputs, runs.y[0].T, strict=True))


def misfit(found, expected):
    """Return the largest error as a share of the expected response's range."""
    return np.abs(found - expected).max() / np.ptp(expected)
