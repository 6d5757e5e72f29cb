"""Column names: the units in them, and which one a user means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress

from plantfit.errors import InputError, suggestion
from plantfit.text import CODE_PAGES

SYSTEM_PER_UNIT = "pu of SBASE"
_LONGEST = 500  # characters of a name that are kept; a longer one is damage, and slow to search
_UNIT = re.compile(
    r"[kmµμun]?(v|a|w|va|var|vars|hz|s|pa|bar|nm|wh|m|g)(rms|dc|ac)?|p\.?u\.?|%|-+|1|°[cf]?|deg(rees?|c|f)?"
    r"|rad(ians?)?|rpm|[mµμu]?sec(onds?|s)?|min|h|d|k|psi|volts?|amps?|units?|text|utc|\S{1,4}/\S{1,3}"
    r"|[ymdhstf0]+([-:./, ]+[ymdhstf0]+)+",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]\d][^\[\]]*|1/\w+)\]|\(([^()]+)\)|(?: (?i:in) | / )(\S+))")
_PSSE = re.compile(
    r"(?:\d+ *- *)?(ANGL|VOLT|ETRM|EFD|PMEC|SPD|FREQ|POWR|VARS|PLOD|QLOD|VREF) +\d+ *(\[|TO\b)", re.IGNORECASE
)
_BUS_LABEL = re.compile(r".*\d\.\d+")  # PSS/E puts a bus's name and voltage in brackets
_POWERWORLD = re.compile(
    r"(?:Bus|Gen|Load|Line|Branch|Area) .*\d.* (pu|kV|MW|Mvar|Hz)(?: \w+)?$", re.IGNORECASE
)
_TIME_WORDS = {
    *("time", "times", "timestamp", "timestamps", "datetime", "date", "stamp", "epoch", "utc", "elapsed"),
    *("seconds", "secs", "sec", "millis", "milliseconds", "microseconds", "nanoseconds", "tout", "tnow"),
    *("zeit", "uhrzeit", "zeitstempel", "datum", "temps", "heure", "tiempo", "fecha", "hora", "tempo"),
    *("tijd", "tid", "czas", "čas", "vrijeme", "aika", "время", "дата", "时间", "時間", "時刻", "시간"),
}


def is_unit(text: str) -> bool:
    """Say whether a cell could stand in a row of units."""
    return bool(_UNIT.fullmatch(text) or re.fullmatch(r"\[.*\]|\(.*\)", text))


def split_unit(name: str) -> tuple[str, str]:
    """Split "P [MW]" into "P" and "MW". An index, as in "x[2]", or "der(x)" has no unit."""
    if len(name) < 2 * _LONGEST and (match := _BRACKETED.fullmatch(name)):
        unit = match[2] or match[3] or match[4]
        if match[1] and (match[2] or (is_unit(unit) and unit != "1" and match[1] != "der")):
            return match[1], unit.strip()
    return name, ""


def marked_unit(name: str) -> str:
    """Return the unit in a name, or the one that PSS/E or PowerWorld gives a channel of that name."""
    if channel := _PSSE.match(name):
        units = {"ANGL": "deg", **dict.fromkeys(("POWR", "VARS", "PLOD", "QLOD"), SYSTEM_PER_UNIT)}
        flows = {"POWR": "MW", "VARS": "Mvar"} if channel[2].upper() == "TO" else {}
        return (units | flows).get(channel[1].upper(), "pu")
    unit, field = split_unit(name)[1], _POWERWORLD.match(name)
    return "" if _BUS_LABEL.fullmatch(unit) else unit or (field[1] if field else "")


def words(name: str) -> list[str]:
    """Split a name at punctuation and capitals: "RelTime_ms" is "rel", "time" and "ms"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def names_time(name: str) -> bool:
    """Say whether a name has a word for time in it."""
    return name == "t" or not _TIME_WORDS.isdisjoint(words(name))


def is_just_time(name: str) -> bool:
    """Tell "Time stamp (s)" from "Valve travel time"."""
    return all(word in _TIME_WORDS or is_unit(word) for word in words(split_unit(name)[0]))


def distinct(names: Sequence[str]) -> list[str]:
    """Name a nameless column by its number, from 1, and add that number to names that stand twice."""
    names = [" ".join(name.split())[:_LONGEST] or str(number) for number, name in enumerate(names, 1)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{number}" for number, name in enumerate(names, 1)]


def find_column(
    wanted: str, names: Sequence[str], file: str, encoding: str | None, aliases: Sequence[Sequence[str]]
) -> int:
    """Return the place of the one column that is meant, trying the strictest likeness first."""
    likenesses: list[Callable[[str], str]] = [
        str,
        _tidy,
        lambda name: _tidy(name).casefold(),
        lambda name: re.sub(r"(?:\(:,\s*|[(\[.:_ ])(\d+)[)\]]?$", r"[\1]", _tidy(name).casefold()),
    ]
    tests = [(likeness(wanted), likeness) for likeness in likenesses]
    tests += [(_tidy(wanted), _stem), (_tidy(wanted).casefold(), lambda name: _stem(name).casefold())]
    tests += [(spelling, _tidy) for spelling in _misreadings(wanted, encoding)]
    for target, likeness in tests:
        places = [place for place, name in enumerate(names) if likeness(name) == target]
        places = places or [place for place, own in enumerate(aliases) if target in map(likeness, own)]
        if len(places) == 1:
            return places[0]
        if places:
            choices = " or ".join(f'"{names[place]}"' for place in places[:6])
            raise InputError(f'{file} has several columns that "{wanted}" could mean. Write {choices}.')
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f'{file} has no column "{wanted}". {suggestion(wanted, names)}')


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").split())


def _stem(name: str) -> str:
    return _tidy(split_unit(re.sub(r" #\d+$", "", name))[0])


def _misreadings(name: str, encoding: str | None) -> list[str]:
    """Return how the name would look, had the file's code page been guessed wrongly."""
    spellings = []
    if encoding and not encoding.startswith("utf") and not name.isascii():
        for page in CODE_PAGES:
            with suppress(UnicodeError):
                spellings.append(_tidy(name.encode(page).decode(encoding, errors="replace")))
    return spellings
