"""Write the table of models in dyr.md, from the library's annotations.

python docs/dyr_table.py
"""

import re
from pathlib import Path

from plantfit.psse.models import STANDARDS

PAGE = Path(__file__).with_name("dyr.md")


def table() -> str:
    """Return a row for each model, slot by slot."""
    rows = ["| model | also written as | slot | values, in the entry's order |", "|---|---|---|---|"]
    for name, standard in sorted(
        STANDARDS.items(), key=lambda item: (item[1].component.split(".")[1], item[0])
    ):
        others, fields = ", ".join(standard.names[1:]), " ".join(standard.fields)
        rows.append(f"| {name} | {others} | `{standard.slot}` | `{fields}` |")
    return "\n".join(rows)


def page() -> str:
    """Return the page with its table up to date."""
    text = PAGE.read_text(encoding="utf-8")
    return re.sub(
        r"(?s)(dyr_table\.py -->\n).*?(<!-- End)", lambda ends: f"{ends[1]}\n{table()}\n\n{ends[2]}", text
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
