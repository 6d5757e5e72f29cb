"""PSS/E's binary channel files (.out).

After the mark, all is 32-bit floats or text: the number of channels, a version, 32 characters for each
channel's name, and two title lines. Each row then has that number again, the time and the values.
"""

import numpy as np

from plantfit.errors import InputError
from plantfit.records.table import Column, Table, Times, damaged
from plantfit.text import decode

_MARK, _SEGMENTED = b"FuP_pHySPCD%", b"PTI_SFL_"  # the second follows in cases, snapshots and the newer .outx
_HEAD, _NAME, _TITLES = 20, 32, 120  # bytes
_END = np.array([0, -9999], "<f4").tobytes()


def is_channel_file(head: bytes) -> bool:
    """Recognise the mark."""
    return head.startswith(_MARK) and not head.startswith(_MARK + _SEGMENTED)


def read_channels(data: bytes, file: str) -> Table:
    """Return the channels under their names."""
    count = float(np.frombuffer(data.ljust(_HEAD), "<f4", 1, len(_MARK))[0])
    if not (count.is_integer() and 0 < count < len(data)) or not data.endswith(_END):
        raise damaged(file, "it is a PSS/E channel file that lacks its number of channels, or its end")
    start, width = _HEAD + int(count) * _NAME + _TITLES, int(count) + 2
    body = data[start : -len(_END)]
    if not body:
        raise InputError(f"{file}: is a PSS/E channel file without samples. Run the simulation again.")
    if (
        len(body) % (4 * width)
        or ((rows := np.frombuffer(body, "<f4").reshape(-1, width))[:, 0] != count).any()
    ):
        raise damaged(file, f"its rows are not those of a PSS/E channel file with {count:g} channels")
    names = (decode(data[at : at + _NAME], file, None)[0] for at in range(_HEAD, start - _TITLES, _NAME))
    return Table(
        file, list(map(Column, names, rows.T[2:])), times=Times(rows[:, 1].astype(float), simulated=True)
    )
