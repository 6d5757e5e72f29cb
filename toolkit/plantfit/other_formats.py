"""Naming a file that is in another format than its reader's, so that it is not called damaged."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from plantfit.errors import InputError

DYR, RAW = "PSS/E dynamic data (.dyr)", "a PSS/E power flow (.raw)"
_HEAD = 16384  # bytes; by judgement, beyond the comments that open a model's file
_AS_RECORD = "Export the record as CSV or COMTRADE."
_AS_MODEL = "Export the models as a PSS/E .dyr file, and the power flow as .raw."

# What a file's beginning shows, in lower case and without zero bytes. The first match counts.
_CONTENTS = (
    (
        r"\Afup_physpcd%pti_sfl_",
        "a binary PSS/E case, snapshot or .outx",
        f"{_AS_MODEL} Save channels as .out.",
    ),
    (r"\A\s*<.*iec\.ch/tc57", "CGMES (CIM XML)", _AS_MODEL),
    (r'^ *[a-z]\w+ +\d+ +"[^"\n]*" +[\d.]+ +"[^"\n]*"[^\n]*:', "GE PSLF dynamic data (.dyd)", _AS_MODEL),
    (r"^(solution parameters|bus data +\[)", "a GE PSLF power flow (.epc)", _AS_MODEL),
    (r"^\$\$(general|elm\w+);", "a PowerFactory DGS file", _AS_MODEL),
    (r"^ *(data *\(\w+, *\[|script\s*\{)", "a PowerWorld auxiliary file (.aux)", f"{_AS_MODEL} {_AS_RECORD}"),
    (r'\A\s*\{.*"caseid"', "a PSS/E power flow in JSON (.rawx)", "Save it as .raw."),
    (r"^function mpc *=", "a MATPOWER case", _AS_MODEL),
    (
        r"\A(@![^\n]*\n)? *[01][ ,]+[\d.]+([^\n]*\n){3}.*^ *\d+ *,[ \d.,-]*'[^'\n]*' *,",
        RAW,
        "A case names it as raw in dyr.",
    ),
    (r"^ *\d+[ ,]+'\w{4,} *'[ ,]+'?\w\w? *'?[ ,]+[-\d.][^/]*/", DYR, "A case names it as file in dyr."),
    (r'\A"fid"', "an SEL event report (.cev)", _AS_RECORD),
    (r"\A#ptolemy plot", "a Ptolemy plot (.plt)", "Let OpenModelica write .mat or CSV."),
    (r"\A(mdf|unfinmf) +\d\.\d", "ASAM MDF", _AS_RECORD),
    (r"\A\|cf,", "imc FAMOS data", _AS_RECORD),
    (r"\A\x89hdf", "HDF5", _AS_RECORD),
    (r"\Asqlite format", "an SQLite database, as GE PSLF saves a case", f"{_AS_MODEL} {_AS_RECORD}"),
    (r"\A(\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n)", "a network capture (pcap)", _AS_RECORD),
    (r"\A\x93numpy", "a NumPy array", "From Python, give a DataFrame as the record."),
    (r"\A(7z\xbc\xaf|rar!)", "a 7-Zip or RAR archive", "Unpack it first."),
    (r"\A(%pdf-|\x89png|\xff\xd8\xff)", "a PDF or a picture", "Ask for the data behind it."),
    (r"\A\s*<(\?xml|!doctype|html)", "XML or HTML", _AS_RECORD),
    (r'\A\s*(\[\s*)?\{\s*"', "JSON", _AS_RECORD),
)
# Binary formats whose content is not documented.
_EXTENSIONS = {
    ".chf": ("a GE PSLF channel file", _AS_RECORD),
    ".psout": ("PSCAD's binary output", "Let PSCAD save its channels as .out files."),
    ".tsr": ("a PowerWorld result", _AS_RECORD),
    ".pwb": ("a PowerWorld case", _AS_MODEL),
    ".pfd": ("a PowerFactory project", f"{_AS_MODEL} {_AS_RECORD}"),
    ".sav": ("a saved case of PSS/E or GE PSLF", _AS_MODEL),
    ".pl4": ("an ATP result", _AS_RECORD),
    ".pqd": ("PQDIF", _AS_RECORD),
    ".pdat": ("a BPA phasor archive", _AS_RECORD),
    ".d": ("an openHistorian archive", _AS_RECORD),
    ".dxd": ("a Dewesoft recording", _AS_RECORD),
    ".wdf": ("a Yokogawa recording", _AS_RECORD),
}


@contextmanager
def naming_other_formats(path: Path, own: str = "") -> Iterator[None]:
    """Replace a refusal by one that names the file's format, if that is known and not the reader's `own`."""
    try:
        yield
    except InputError:
        kind, advice = _format(path)
        if kind in ("", own):
            raise
        fault = f"not {own or 'a record'}" if kind in (DYR, RAW) else "which plantfit does not read"
        raise InputError(f"{path.name}: is {kind}, {fault}. {advice}") from None


def _format(path: Path) -> tuple[str, str]:
    head = b""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_HEAD)
    text = head.replace(b"\0", b"").lower().removeprefix(b"\xef\xbb\xbf").removeprefix(b"\xff\xfe")
    for pattern, kind, advice in _CONTENTS:
        if re.search(pattern.encode(), text, re.MULTILINE | re.DOTALL):
            return kind, advice
    return _EXTENSIONS.get(path.suffix.lower(), ("", "")) if b"\0" in head else ("", "")
