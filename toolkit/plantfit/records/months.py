"""The names of the months in the languages of Europe, by how they begin.

Where Croatian and Polish or Czech share a beginning, the Croatian month needs its full name.
"""

import re
import unicodedata

_BEGINNINGS = (
    "jan ene gen ian jaa sty led sij tam sau oca янв яну січ ιαν",
    "feb fev vee lut uno vel hel vas sub фев лют φεβ",
    "mar mrz mrt maa bre ozu kov мар бер μαρ",
    "apr avr abr kwi dub tra huh bal nis апр кві απρ",
    "may mai mag maj mei kve svi tou geg маи мая тра μαι",
    "jun juin giu iun juun cze cvn cerven cervna lipa lipn kes bir haz июн юни чер ιουν",
    "jul juil lug iul juul lip cvc cervenec cervence srpa srpnj hei lie tem июл юли лип ιουλ",
    "aug aou ago avg sie srp kol elo rugp agu авг сер αυγ",
    "sep set sze wrz zar ruj syy rugs eyl сен сеп вер σεπ",
    "oct okt ott out paz rij lok spa eki окт жов οκτ",
    "nov noi lis stu marr lap kas ноя ное лис νοε",
    "dec dez dic des det gru pro jou ara дек гру δεκ",
)
_MONTHS = {start: number for number, starts in enumerate(_BEGINNINGS, 1) for start in starts.split()}
MONTH = rf"(?:{'|'.join(filter(str.isascii, _MONTHS))})[a-z]{{0,8}}"


def month_number(name: str) -> int:
    """Return the month whose longest beginning fits a name that has no accents, or 0."""
    name = name.lower()
    return next(filter(None, (_MONTHS.get(name[:length]) for length in range(len(name), 2, -1))), 0)


def in_ascii(text: str) -> str:
    """Return a stamp without accents, and with English in place of a month in Greek or Cyrillic letters."""

    def english(word: re.Match[str]) -> str:
        number = month_number(word[0])
        return _BEGINNINGS[number - 1][:3] if number else ""

    if text.isascii():
        return text
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", re.sub("[年月]", "-", text)))
    return re.sub("[\u0370-\u04ff]+", english, plain).encode("ascii", "ignore").decode()
