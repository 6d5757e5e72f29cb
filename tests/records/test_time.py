from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose

from plantfit.errors import InputError
from plantfit.records import summarize

NEW_YEARS_EVE = datetime(2023, 12, 31, 23, 59, 59, tzinfo=UTC)


def table(times, header="time"):
    return f"{header};P\n" + "".join(f"{time};{row}.5\n" for row, time in enumerate(times))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S,%f+00:00",
        "%Y/%m/%d %H:%M:%S.%f UTC",
        "%Y%m%d_%H%M%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%y %H:%M:%S.%f",
        "%A, %B %d, %Y %H:%M:%S.%f",
        "%a %b %d %H:%M:%S.%f %Y",
        "%d.%m.%y;%H:%M:%S.%f",
        "%H:%M:%S.%f;%Y-%m-%d",
        "%Y%m%d;%H:%M:%S.%f",
        "%Y-%m-%d 00:00:00;%H:%M:%S.%f",
    ],
)
def test_stamps_run_on_across_the_new_year(read, form, order):
    moments = [NEW_YEARS_EVE + timedelta(seconds=0.25 * step) for step in range(9)][::order]
    header = "time" if ";" not in form else "time;date" if form.startswith("%H") else "date;time"
    record = read(table([f"{moment:{form}}" for moment in moments], header))
    assert record.time.tolist() == [0.25 * step for step in range(9)]
    assert record.origin == NEW_YEARS_EVE.timestamp()
    assert record.start == "2023-12-31T23:59:59"
    assert record.columns["P"].tolist() == [row + 0.5 for row in range(9)][::order]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", ["1700000000.00", "1700000000.02", "1700000000.04"]),
        ("time", [1700000000000, 1700000000020, 1700000000040]),
        ("time", [1700000000000000, 1700000000020000, 1700000000040000]),
        ("", [1700000000000000001, 1700000000020000001, 1700000000040000001]),
        ("time", [638355968000000000, 638355968000200000, 638355968000400000]),
        ("time", [repr(25569 + (1.7e9 + seconds) / 86400) for seconds in (0, 0.02, 0.04)]),
    ],
)
def test_an_epoch_shows_its_own_unit(read, header, times):
    record = read(table(times, header))
    assert record.time.tolist() == [0, 0.02, 0.04]
    assert record.origin == pytest.approx(1.7e9, abs=1e-5)


@pytest.mark.parametrize(
    ("header", "times", "seconds"),
    [
        ("Time [ms]", [0, 20, 40], [0, 0.02, 0.04]),
        ("time_us", [0, 20, 40], [0, 2e-5, 4e-5]),
        ("Zeit in min", [1, 1.5, 2], [0, 30, 60]),
        ("t", [-1, 0, 1], [0, 1, 2]),
        ("time", [0, 300, 600], [0, 300, 600]),
        ("time", [45352.5, 45352.52, 45352.54], [0, 0.02, 0.04]),
        ("time", [86398, 86399, 0, 1, 2], [0, 1, 2, 3, 4]),
        ("time", ["23:59:59", "0:00:00", "0:00:01"], [0, 1, 2]),
        ("time", ["00:00:01", "00:00:00", "23:59:59"], [0, 1, 2]),
        ("time", ["59:59.5", "00:00.0", "00:00.5"], [0, 0.5, 1]),
        ("time", ["12:00:00", "12:00:00.5", "12:00:01"], [0, 0.5, 1]),
        ("time", ["0 days 23:59:59", "1 days 00:00:00", "1 days 00:00:01"], [0, 1, 2]),
        ("time", ["2024-03-01 23:59:59", "2024-03-02", "2024-03-02 00:00:01"], [0, 1, 2]),
        ("time", ["2024-03-01 12:00", "2024-03-01 12:05", "2024-03-02 12:05"], [0, 300, 86700]),
        ("date;time", ["1.3.2024;23:59:59", "1.3.2024;00:00:00", "1.3.2024;00:00:01"], [0, 1, 2]),
        ("date;time", ["45352;23:59:59", "45353;00:00:00", "45353;00:00:01"], [0, 1, 2]),
        ("time", [*range(125950, 125960), 130000], range(11)),
        ("date;time", [f"20240301;{clock}" for clock in (*range(95950, 95960), 100000)], range(11)),
        ("time", [20240301235959, 20240302000000, 20240302000001], [0, 1, 2]),
        ("time", range(50, 70), range(20)),
        ("date;time", ["1.3.2024;23:59:59", ";23:59:59.5", "2.3.2024;00:00:00", ";00:00:01"], [0, 0.5, 1, 2]),
        ("SOC;ms", ["1700000000;500", "1700000001;0", "1700000001;500"], [0, 0.5, 1]),
        ("stamp;ms", ["12:00:00;500", "12:00:01;0", "12:00:01;500"], [0, 0.5, 1]),
        ("stamp;time", ["12:00:00;0.0", "12:00:00;0.5", "12:00:01;1.0"], [0, 0.5, 1]),
        ("time", ["01/02/2024 10:00:00", "01/02/2024 10:00:01"], [0, 1]),
        ("time", ["01/02/2024 23:59:59", "02/02/2024 00:00:00"], [0, 1]),
        ("time", ["01/02/2024 23:59:59", "01/03/2024 00:00:00"], [0, 1]),
        ("time", ["24-01-02 23:59:59", "24-01-03 00:00:00"], [0, 1]),
    ],
)
def test_time_needs_no_key_where_the_file_shows_it(read, header, times, seconds):
    assert_allclose(read(table(times, header)).time, seconds, atol=1e-12)


@pytest.mark.parametrize(
    ("times", "keys", "seconds"),
    [
        ([0, 20, 40], {"time_unit": "ms"}, [0, 0.02, 0.04]),
        ([1_000_000_000, 1_000_020_000], {"time_unit": "us"}, [0, 0.02]),
        ([0, 16.7, 33.3], {"time_unit": "s"}, [0, 16.7, 33.3]),
        (["10:00", "10:01"], {"time_unit": "min"}, [0, 60]),
        (["59:59", "00:00"], {"time_unit": "s"}, [0, 1]),
        ([repr(45352 + hour / 24) for hour in range(3)], {"time_unit": "d"}, [0, 3600, 7200]),
        (["01/02/2024 10:00", "02/02/2024 10:00"], {"day_first": True}, [0, 86400]),
        (["01/02/2024 10:00", "02/02/2024 10:00"], {"day_first": False}, [0, 31 * 86400]),
        (["12:00:00"] * 10 + ["12:00:01"] * 10, {"sample_rate": 10}, np.arange(20) / 10),
        (["1.50995E+18"] * 5, {"sample_rate": 10}, np.arange(5) / 10),
        (["01:59:58", "01:59:59", "03:00:00", "03:00:01"], {"time_zone": "UTC"}, [0, 1, 3602, 3603]),
    ],
)
def test_ambiguous_time_names_the_key_that_settles_it(read, times, keys, seconds):
    with pytest.raises(InputError, match=next(iter(keys))):
        read(table(times))
    assert_allclose(read(table(times), **keys).time, seconds, atol=1e-9)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("told", ["nothing", "offset", "abbreviation", "key"])
@pytest.mark.parametrize("step", [1, 600])
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("Europe/Berlin", "2024-03-31T01:00Z"),
        ("Europe/Berlin", "2024-10-27T01:00Z"),
        ("America/New_York", "2024-03-10T07:00Z"),
        ("America/New_York", "2024-11-03T06:00Z"),
    ],
)
def test_a_clock_change_takes_no_time(read, zone, change, step, told, order):
    moments = [datetime.fromisoformat(change) + timedelta(seconds=step * count) for count in range(-9, 9)]
    form = "%Y-%m-%d %H:%M:%S" + {"offset": "%z", "abbreviation": " %Z"}.get(told, "")
    times = [f"{moment.astimezone(ZoneInfo(zone)):{form}}" for moment in moments][::order]
    record = read(table(times), time_zone=zone if told == "key" else None)
    assert record.time.tolist() == [step * count for count in range(18)]
    if told == "nothing":
        assert any("summer time" in note for note in record.notes)
    else:
        assert record.origin == moments[0].timestamp()


def test_a_clock_change_in_a_list_of_several_sources(read):
    clocks = ["01:50", "01:55", "01:00", "01:05"]
    rows = [f"2024-11-03 {clock},{zone},{load}\n" for load, clock in enumerate(clocks) for zone in "ABC"]
    record = read("".join(["time,zone,load\n", *rows]))
    assert (record.time.tolist(), record.columns["B"].tolist()) == ([0, 300, 600, 900], [0, 1, 2, 3])


def test_a_lost_hour_on_an_ordinary_night_is_a_gap(read):
    record = read(
        table(f"2024-06-05 {clock}" for clock in ("01:59:57", "01:59:58", "01:59:59", "03:00:00", "03:00:01"))
    )
    assert summarize(record).gaps == ((2, 3603),)


def test_duplicates_disorder_jitter_and_gaps_are_reported(read):
    time = np.delete(
        np.arange(100) * 0.1 + np.random.default_rng(0).normal(0, 0.003, 100), range(50, 60)
    ).round(4)
    rows = [f"{moment},{row}\n" for row, moment in enumerate(time)]
    rows[20:22] = rows[21], rows[20]
    record = read("".join(["t,P\n", *rows[:30], ",5\n", *rows[27:]]))
    assert_allclose(record.time, time - time[0], atol=1e-12)
    assert record.columns["P"].tolist() == list(range(90))
    for remark in ("3 duplicate rows", "out of order", "jitter", "1 gap", "1 row without a time"):
        assert remark in " ".join(record.notes)


def test_two_values_at_one_time_are_a_jump(read):
    record = read("t,u\n0,0\n1,0\n1,0.5\n1,1\n1,1\n2,1\n")
    assert (np.diff(record.time) > 0).all()
    assert record.signal("u").at(np.array([0.999999, 1, 1.5])).tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([0, 0.1, 0.2, 0.3, 0.4, 0, 0.1, 0.2], "line 7: the time goes back"),
        ([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.01, 0.11, 0.21, 0.31], "line 8: the time goes back"),
        ([0, 0.1, 0.2, 90.3, 0.4, 0.5], "line 6: the time goes back"),
        (["12:00:00", "12:00:01", "12:0x:02", "12:00:03"], "line 4.*not a time"),
        (["12:00:00", "12:00:01", "12:61:02", "12:00:03"], "line 4.*not a time"),
        (["2024-02-29 12:00", "2024-02-30 12:00"], "do not exist"),
    ],
)
def test_impossible_times_are_refused(read, times, cause):
    with pytest.raises(InputError, match=cause):
        read(table(times))


def test_notes_name_only_columns_of_the_file(read):
    record = read("gate,P\n" + "".join(f"{row / 2}%,{row}\n" for row in range(9)))
    assert [note.split()[0] for note in record.notes if "per cent" in note] == ['"gate"']
