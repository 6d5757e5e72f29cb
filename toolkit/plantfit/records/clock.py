"""From what a clock showed to the time that passed: midnight, clock changes, and days against months."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from plantfit.arrays import Array, Integers, Mask
from plantfit.errors import InputError
from plantfit.records.keys import Reading
from plantfit.records.stamps import DAY, SECOND, Stamps, calendar_readings
from plantfit.records.table import Table, Times

HOUR = 3600.0
_JUMP = HOUR / 2  # a step within this of an hour may be a clock change, if the usual step is shorter
_NEAR_TURN = 0.25  # by judgement: a step within this fraction of a clock's period is its starting again
_SLACK_STEPS, _LEAST_SLACK = 3, 1.0  # by judgement: steps, or seconds, between a change and its samples
_LATEST_CHANGE = 4 * HOUR  # local time; the zones below change their clocks between midnight and then
_QUARTER = HOUR / 4  # today's offsets from UTC, and their changes, fall on quarters of an hour
_SET_BACK = 600  # seconds; by judgement, a shorter step back is a row out of order
_RUNS_ON = DAY / 2  # by judgement: the longest step of a record that runs through midnight
_SUMMER_TIME_ZONES = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Santiago"),
    *("America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo", "Australia/Sydney", "Pacific/Auckland"),
)


def from_nanoseconds(ticks: Integers, present: Mask, dated: bool) -> Times:
    """Subtract the first time while the numbers are still exact."""
    first = int(ticks[present.argmax()])
    seconds = (ticks - first) / SECOND
    seconds[~present] = np.nan
    return Times(seconds, first / SECOND, dated)


def from_stamps(table: Table, date: Stamps, clock: Stamps, reading: Reading) -> Times:
    """Join the dates of one column and the times of day of the same or another column."""
    if date is not clock and not date.present.all():
        # Some recorders write the date only when it changes.
        rows = np.maximum.accumulate(np.where(date.present, np.arange(len(date.present)), 0))
        held = {part: getattr(date, part)[..., rows] for part in ("present", "date", "open_order")}
        date = replace(date, **held)
    present = date.present & clock.present
    ticks = clock.clock - clock.offset.astype(np.int64) * (60 * SECOND) if clock.offset.any() else clock.clock
    dated = "year" in date.parts
    if dated:
        ticks = ticks + _midnights(table, date, ticks, present, reading)
    elif not clock.parts & {"second", "half"}:
        if reading.time_unit not in ("min", "s"):
            raise InputError(
                f"{table.file}: times such as 12:34 may be hours and minutes, or minutes and seconds. "
                'Set time_unit = "min" or time_unit = "s", for the number after the colon.'
            )
        ticks = ticks // 60 if reading.time_unit == "s" else ticks
    times = from_nanoseconds(ticks, present, dated)
    if "hour" not in clock.parts or (not dated and "second" not in clock.parts and reading.time_unit == "s"):
        return carried_over(table, times, HOUR) if "minute" in clock.parts else times
    times = carried_over(table, times, 24 * HOUR)
    return times if clock.parts & {"zone", "sign"} else steadied(table, times, reading.time_zone)


def carried_over(table: Table, times: Times, period: float) -> Times:
    """Count on where a clock starts again, at midnight or at the full hour."""
    if _runs_evenly(times):
        return times
    rows, steps = _steps(times)
    turns = np.where(np.abs(np.abs(steps) - period) < _NEAR_TURN * period, -np.sign(steps), 0)
    if times.dated:
        # A date that is never advanced. A step of a day along with the others is a real one.
        turns[turns != _direction(steps)] = 0
    if not turns.any():
        return times
    turn = "the hour" if period == HOUR else "midnight"
    table.notes.append(f"The clock passes {turn}; time is counted on.")
    return _shifted(times, rows, turns * period)


def steadied(table: Table, times: Times, zone: str | None) -> Times:
    """Take the changes to and from summer time out of local times."""
    if zone and times.dated:
        return _in_zone(table, times, _zone(table, zone))
    if _runs_evenly(times):
        return times
    rows, steps = _steps(times)
    direction = _direction(steps)
    shifts = np.zeros(len(steps))
    suspects = np.flatnonzero(np.abs(np.abs(steps) - HOUR) <= _JUMP)
    usual = float(np.median(np.abs(steps[steps != 0]))) if len(suspects) else 0.0
    for step in suspects if usual <= _JUMP else ():
        before, after = times.origin + times.seconds[rows[step : step + 2]][::direction]
        if shift := _clock_change(table, before, after, usual, times.dated, zone):
            shifts[step] = shift * direction
            table.notes.append(
                f"The clock goes {'back' if shift > 0 else 'forward'} an hour at "
                f"{table.place(rows[step + 1]).rpartition(', ')[2]}. That is taken as a change to or from "
                "summer time; the key time_zone overrules it."
            )
    return _shifted(times, rows, shifts) if shifts.any() else times


def _clock_change(
    table: Table, before: float, after: float, usual: float, dated: bool, zone: str | None
) -> float:
    """Return the seconds to add from here on, if the step looks just like a change of the clock."""
    shift = HOUR if after < before else -HOUR
    slack = max(_SLACK_STEPS * usual, _LEAST_SLACK)
    change = np.floor((after + shift + 1e-3) / HOUR) * HOUR  # the millisecond outweighs rounding errors
    if not (change - slack <= before <= change and after + shift <= change + slack) or zone == "UTC":
        return 0.0
    if change % (24 * HOUR) > _LATEST_CHANGE:
        return 0.0
    if shift > 0 or zone:
        return shift
    if not dated:
        raise InputError(
            f"{table.file}: the times skip one hour in the night, which may be a gap or the start of summer "
            'time. Set time_zone = "UTC" for a gap, or name the zone, as in time_zone = "Europe/Berlin".'
        )
    skipped = datetime.fromtimestamp(change + HOUR / 2, UTC)
    moments = (skipped.replace(tzinfo=_zone(table, name)) for name in _SUMMER_TIME_ZONES)
    return shift if any(_repeated(moment) < 0 for moment in moments) else 0.0


def _repeated(moment: datetime) -> float:
    """Return how many seconds later a local time comes again: negative if clocks skip it (PEP 495)."""
    return moment.replace(fold=1).timestamp() - moment.timestamp()


def _in_zone(table: Table, times: Times, zone: ZoneInfo) -> Times:
    """Convert to UTC. An hour that comes twice is the second one once the clock has gone back."""
    rows, steps = _steps(times)
    rows = rows[:: _direction(steps)]
    wall = times.origin + times.seconds[rows]
    quarters = np.floor((wall + 1e-6) / _QUARTER)  # the microsecond outweighs rounding errors
    starts = np.flatnonzero(np.append(True, (np.diff(quarters) != 0) | (np.diff(wall) < -_SET_BACK)))
    if np.median(np.abs(steps)) >= HOUR:
        starts = np.arange(len(wall))
    offsets, fold = [], 0
    for start in starts:
        moment = datetime.fromtimestamp(quarters[start] * _QUARTER, UTC).replace(tzinfo=zone)
        if _repeated(moment) < 0:
            raise InputError(
                f"{table.place(rows[start])}: clocks in {zone.key} skipped this time. "
                'If the recorder keeps no summer time, set time_zone = "UTC".'
            )
        fold = int(_repeated(moment) > 0 and (fold or (start > 0 and wall[start] <= wall[start - 1])))
        offsets.append(quarters[start] * _QUARTER - moment.replace(fold=fold).timestamp())
    seconds = times.seconds.copy()
    seconds[rows] -= np.repeat(np.array(offsets) - offsets[0], np.diff(starts, append=len(rows)))
    return Times(seconds, times.origin - offsets[0], dated=True)


def _zone(table: Table, name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f'{table.file}: time_zone = "{name}" is unknown. Write it like "Europe/Berlin" or "UTC".'
        ) from None


def _midnights(table: Table, date: Stamps, clock: Integers, present: Mask, reading: Reading) -> Integers:
    """Choose between day first and month first, if the choice matters and the record shows it."""
    readings = calendar_readings(date, reading.day_first)
    if not readings:
        hint = "Mend them, or use yyyy-mm-dd." if reading.day_first is None else "Check the key day_first."
        raise InputError(f"{table.file}: some of its dates do not exist in the calendar. {hint}")
    if len(readings) == 1:
        return next(iter(readings.values()))
    steps = {order: np.diff((days + clock)[present]) for order, days in readings.items()}
    order = min(steps, key=lambda order: np.abs(steps[order]).max(initial=0))
    if all(np.array_equal(steps[order], other) for other in steps.values()):
        if len({int(days[present.argmax()]) for name, days in readings.items() if name != "year first"}) > 1:
            table.notes.append(
                f"Dates are read {order}. That changes no interval; the key day_first sets it."
            )
    elif np.abs(steps[order]).max() < _RUNS_ON:
        table.notes.append(f"Dates are read {order}, since only then does the record run on at midnight.")
    else:
        raise InputError(
            f"{table.file}: its dates may have the day or the month first, as 01/02/2024 may. "
            "Set day_first = true or day_first = false."
        )
    return readings[order]


def _runs_evenly(times: Times) -> bool:
    """Rule out any jump of the clock at a glance, since a long record's steps are costly to sort out."""
    steps = np.diff(times.seconds)
    return bool(steps.min() > -_JUMP and steps.max() < _JUMP)


def _steps(times: Times) -> tuple[Integers, Array]:
    rows = np.flatnonzero(~np.isnan(times.seconds))
    return rows, np.diff(times.seconds[rows])


def _direction(steps: Array) -> int:
    return -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else 1


def _shifted(times: Times, rows: Integers, shifts: Array) -> Times:
    seconds = times.seconds.copy()
    seconds[rows[1:]] += np.cumsum(shifts)
    # The origin moves so that the oldest row keeps the time that the file gives it.
    oldest = int(np.nanargmin(seconds))
    origin = times.origin + times.seconds[oldest] - seconds[oldest]
    return Times(seconds.round(9), origin, times.dated)
