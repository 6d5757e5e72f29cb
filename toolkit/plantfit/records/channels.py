"""The signal that a channel asks for, from a record's columns."""

from collections.abc import Sequence

import numpy as np

from plantfit.arrays import Array, Complex, Signal
from plantfit.errors import InputError
from plantfit.records.columns import Columns
from plantfit.records.filters import lowpass
from plantfit.records.held import Log, dead_band, held, is_logged_on_change
from plantfit.records.keys import Channel, Phasor
from plantfit.records.phasors import (
    check_rotation,
    derivative,
    grid_frequency,
    positive_sequence,
    unwrapped,
    waveform_phasor,
)
from plantfit.records.table import Column
from plantfit.records.units import product

_PHASORS_PER_CYCLE = 4
# By judgement, from what a running plant can show:
_SPEED_BAND = 0.25  # how far a speed in per unit lies from 1, or its deviation from 0
_LOWEST_VOLTAGE, _HIGHEST_VOLTAGE = 0.3, 1.5  # in per unit
_WRAP_RADIANS, _WRAP_DEGREES = 5.5, 300  # a jump of most of a turn
_NEAR = 0.75  # steps from a sample of the speed; further is a gap in it


def take_signal(record: Columns, channel: Channel) -> Signal:
    """Derive, unwrap, filter, scale and shift, in that order."""
    if channel.column is not None:
        column = record.find(channel.column)
        log = _log(record, column)
        signal = log.signal
        if channel.unwrap:
            turn = _full_turn(record, column, channel)
            signal = Signal(signal.time, unwrapped(signal.time, signal.values, turn))
        if len(signal.time) and holds(record, channel):
            signal = held(log._replace(signal=signal))
        signal = _present(record, signal.time, signal.values, f'the column "{column.name}"')
    elif channel.power and channel.speed and channel.H:
        power, speed = take_signal(record, channel.power), take_signal(record, channel.speed)
        signal = _mechanical_power(record, power, speed, channel.H, channel.D)
    else:
        signal = _electrical(record, channel)
    if channel.lowpass:
        signal = lowpass(signal, channel.lowpass)
    return Signal(signal.time + channel.shift, (signal.values - channel.offset) / channel.base)


def holds(record: Columns, channel: Channel) -> bool:
    """Say whether each of a column's values holds until the next: by the key, or else by the data."""
    if channel.column is None or channel.hold is not None or record.is_sampled:
        return bool(channel.hold)
    column = record.find(channel.column)
    if column.is_held is None:
        column.is_held = record.rows_on_change or is_logged_on_change(_log(record, column))
    return column.is_held


def hidden_move(record: Columns, channel: Channel) -> float:
    """Return how far a held signal may have moved unseen, in its own units, or 0 if that does not show."""
    if channel.column is None or not holds(record, channel):
        return 0.0
    signal = _log(record, record.find(channel.column)).signal
    if record.rows_on_change:
        changed = np.diff(signal.values, prepend=np.nan) != 0
        signal = Signal(signal.time[changed], signal.values[changed])
    return dead_band(signal) / abs(channel.base)


def signal_unit(record: Columns, channel: Channel) -> str:
    """Return the unit that the file marks a signal with, before `offset` and `base`."""
    if channel.column is not None:
        return record.find(channel.column).unit
    sources = (source for source in (channel.voltage, channel.current) if source)
    units = [record.find((source.waveforms or source.magnitude or source.real)[0]).unit for source in sources]
    if channel.derive in ("P", "Q"):
        return product(*units)
    return {"angle": "rad", "frequency": "Hz", "Pm": ""}.get(str(channel.derive), "".join(units))


def _log(record: Columns, column: Column) -> Log:
    known = ~np.isnan(column.values)
    signal = (
        Signal(record.time, column.values)
        if known.all()
        else Signal(record.time[known], column.values[known])
    )
    return Log(signal, record.time, column.lost, record.dated)


def _present(record: Columns, time: Array, values: Array, what: str) -> Signal:
    present = ~np.isnan(values)
    if present.sum() < 2:
        raise InputError(
            f"{record.name}: {what} has fewer than two values. Choose another, or export it again."
        )
    return Signal(time, values) if present.all() else Signal(time[present], values[present])


def _mechanical_power(
    record: Columns, power: Signal, speed: Signal, inertia: float, damping: float
) -> Signal:
    """Solve the swing equation, Pm = Pe + 2 H dω/dt + D Δω, wherever both were measured."""
    level = float(np.median(speed.values))
    if min(abs(level), abs(level - 1)) > _SPEED_BAND:
        raise InputError(
            f"{record.name}: the speed is near {level:.4g}, but Pm needs it per unit. "
            'Give it a base, as in speed = { column = "f", base = 50 }.'
        )
    added = 2 * inertia * derivative(speed.time, speed.values) + damping * (speed.values - round(level))
    after = np.clip(np.searchsorted(speed.time, power.time), 1, len(speed.time) - 1)
    distance = np.abs(speed.time[[after - 1, after]] - power.time).min(axis=0)
    measured = distance <= _NEAR * np.median(np.diff(speed.time))
    values = np.where(measured, power.values + np.interp(power.time, speed.time, added), np.nan)
    return _present(record, power.time, values, "Pm")


def _electrical(record: Columns, channel: Channel) -> Signal:
    sources = [source for source in (channel.voltage, channel.current) if source]
    nominal = channel.nominal_frequency
    waveforms = next((source.waveforms for source in sources if source.waveforms), None)
    if waveforms and not nominal:
        nominal = grid_frequency(record.time, _rows(record, waveforms), _listed(record, waveforms))
    phasors = [_phasor(record, source, channel, nominal) for source in sources]
    phasor = (
        phasors[0] if len(phasors) == 1 else _three_phase(record, sources[0]) * phasors[0] * phasors[1].conj()
    )
    what = f"the derived {channel.derive}"
    if channel.derive in ("angle", "frequency"):
        signal = _present(record, record.time, np.where(phasor == 0, np.nan, np.angle(phasor)), what)
        signal = Signal(signal.time, unwrapped(signal.time, signal.values))
    else:
        part = phasor.real if channel.derive in ("real", "P") else phasor.imag
        values = np.abs(phasor) if channel.derive == "magnitude" else part
        signal = _present(record, record.time, values, what)
    if waveforms and nominal:
        # Two means over a cycle leave nothing that this rate could alias.
        stride = max(int(1 / (nominal * _PHASORS_PER_CYCLE * np.median(np.diff(signal.time))) + 1e-6), 1)
        stride = min(stride, len(signal.time) - 1)
        signal = Signal(signal.time[::stride], signal.values[::stride])
    if channel.derive != "frequency":
        return signal
    if not nominal:
        raise InputError(
            f"{record.name}: a phasor's angle gives only the change in frequency. Set nominal_frequency."
        )
    return Signal(signal.time, nominal + derivative(signal.time, signal.values) / (2 * np.pi))


def _phasor(record: Columns, source: Phasor, channel: Channel, nominal: float | None) -> Complex:
    if source.waveforms and nominal:
        skews = np.array([record.find(name).skew for name in source.waveforms])
        what = _listed(record, source.waveforms)
        return waveform_phasor(record.time, _rows(record, source.waveforms), skews, nominal, what)
    if len(source.magnitude) == 1 and channel.derive == "magnitude":
        return _rows(record, source.magnitude)[0].astype(complex)
    if source.real:
        phases = _rows(record, source.real) + 1j * _rows(record, source.imaginary)
    else:
        turns = np.array([[_full_turn(record, record.find(name), channel)] for name in source.angle])
        phases = _rows(record, source.magnitude) * np.exp(2j * np.pi * _rows(record, source.angle) / turns)
    if len(phases) == 1:
        return np.asarray(phases[0])
    check_rotation(phases, _listed(record, source.angle or source.real))
    return positive_sequence(phases)


def _three_phase(record: Columns, voltage: Phasor) -> complex:
    """Return what turns V I* into the power of all three phases."""
    names = voltage.waveforms or voltage.magnitude or voltage.real
    unit = record.find(names[0]).unit.lower().replace(".", "")
    imaginary = _rows(record, voltage.imaginary) if voltage.real else 0
    size = np.nanmedian(np.hypot(_rows(record, names), imaginary))
    per_unit = unit == "pu" or (unit in ("", "-", "1") and _LOWEST_VOLTAGE < size < _HIGHEST_VOLTAGE)
    # Three line-to-line voltages, ab, bc and ca, lead the phase voltages by 30°.
    turn = np.exp(-1j * np.pi / 6) if voltage.line_to_line and len(names) == 3 else 1
    return complex(turn * (1 if per_unit else np.sqrt(3) if voltage.line_to_line else 3))


def _full_turn(record: Columns, angle: Column, channel: Channel) -> float:
    """Return 360 or 2π: by the key, the column's unit, or else by where its values wrap."""
    unit = (channel.angle_unit or angle.unit or angle.name.replace(" ", "_").rpartition("_")[2]).lower()
    if unit.startswith(("deg", "grad", "°")):
        return 360.0
    if unit in ("rad", "radian", "radians"):
        return 2 * np.pi
    values = angle.values[~np.isnan(angle.values)]
    reach, jump = np.abs(values).max(initial=0), np.abs(np.diff(values)).max(initial=0)
    if reach <= 2 * np.pi + 1e-3 and jump > _WRAP_RADIANS:
        return 2 * np.pi
    # An unwrapped angle in radians grows past 2π too, but it comes from within the first turn.
    if reach <= 360.001 and (jump > _WRAP_DEGREES or (len(values) and abs(values[0]) > 2 * np.pi + 1e-3)):
        return 360.0
    if channel.column is not None and jump < np.pi:
        return 360.0
    raise InputError(
        f'{record.name}: the angle "{angle.name}" may be in degrees or radians. '
        'Set angle_unit = "deg" or angle_unit = "rad".'
    )


def _rows(record: Columns, names: Sequence[str]) -> Array:
    return np.array([record.find(name).values for name in names])


def _listed(record: Columns, names: Sequence[str]) -> str:
    return f"{record.name}: the columns " + ", ".join(f'"{name}"' for name in names)
