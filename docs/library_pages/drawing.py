"""A block diagram as an SVG picture."""

import textwrap
from collections.abc import Iterator
from html import escape
from itertools import pairwise

from diagram import Box
from layout import LANE, Arrow, Node, arrange, spaced

LETTER, LINE, PADDING = 7.3, 16, 8  # pixels, for a monospaced font of 12
COLUMNS = 44  # at which a formula wraps
MARGIN = 12
CORNERS = {"input": 12, "far": 12, "block": 0, "state": 0}
LONGEST = 6  # layers that an arrow may span; longer ones tangle the larger diagrams
STYLE = """
svg { background: #fff }
text { font: 12px Menlo, Consolas, 'DejaVu Sans Mono', monospace; text-anchor: middle; fill: #1b2733 }
.name { font-weight: bold } .note { fill: #a33 }
path { fill: none; stroke: #456; stroke-width: 1.2 }
rect { stroke: #456; fill: #fff } .block { fill: #dcebfa } .state { fill: #e3f3dc } .output { fill: #fff2c9 }
.equation { fill: #f6f7f8 } .equation, .input { stroke: #9aa5b0 }
.feedback, .far { stroke: #b45f06; stroke-dasharray: 5 3 }
"""
TIP = (
    '<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="6" markerHeight="6" '
    'orient="auto-start-reverse"><polygon points="0,0 8,4 0,8" fill="#456"/></marker>'
)


def _arranged(boxes: dict[str, Box], cut: set[tuple[str, str]]) -> tuple[dict[Node, Box], list[Arrow]]:
    """A label beside each box names the inputs that it reads, and the signals whose arrows to it are cut."""
    nodes = {name: _node(box) for name, box in boxes.items()}
    shown = {node: boxes[name] for name, node in nodes.items()}
    sources: dict[Node, list[Node]] = {}
    for name, box in boxes.items():
        inputs = [source for source in box.sources if source not in nodes]
        far = [source for source in box.sources if (source, name) in cut]
        sources[nodes[name]] = [nodes[source] for source in box.sources if source not in inputs + far]
        for label in (Box(", ".join(inputs), "input"), Box(", ".join(far), "far")):
            if label.name:
                shown[node := _node(label)] = label
                sources[nodes[name]].append(node)
    return shown, arrange(sources)


def svg(title: str, boxes: dict[str, Box]) -> str:
    """Draw the boxes, and those arrows that are short enough to follow."""
    shown, arrows = _arranged(boxes, set())
    long = (arrow for arrow in arrows if len(arrow.nodes) > LONGEST)
    ends = (
        [shown[arrow.nodes[end]].name for end in ((-1, 0) if arrow.is_feedback else (0, -1))]
        for arrow in long
    )
    shown, arrows = _arranged(boxes, {(source, reader) for source, reader in ends})
    everything = [*shown, *(node for arrow in arrows for node in arrow.nodes)]
    left = min(node.x - node.width / 2 for node in everything) - MARGIN
    for node in set(everything):
        node.x, node.y = node.x - left, node.y + MARGIN
    width = round(max(node.x + node.width / 2 for node in everything) + MARGIN)
    height = round(max(node.y + node.height / 2 for node in everything) + MARGIN)
    size = f'width="{width}" height="{height}" viewBox="0 0 {width} {height}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size}>'
    parts = [*(_arrow(arrow, arrows) for arrow in arrows), *("".join(_box(*pair)) for pair in shown.items())]
    return "\n".join([head, f"<title>{title}</title><style>{STYLE}</style>{TIP}", *parts, "</svg>\n"])


def _lines(box: Box) -> list[tuple[str, str]]:
    """Return each line of a box with its style."""
    name = {"state": "der({}) =", "equation": "{} =", "output": "{} ="}.get(box.style, "{}").format(box.name)
    parts = box.formula.split(" / ")
    formula = [line for part in parts for line in textwrap.wrap(part, COLUMNS, break_on_hyphens=False)]
    return [
        ("name", name),
        *(("", line) for line in formula),
        *(("note", line) for line in textwrap.wrap(box.note, COLUMNS)),
    ]


def _node(box: Box) -> Node:
    lines = _lines(box)
    return Node(LETTER * max(len(text) for _, text in lines) + 2 * PADDING, LINE * len(lines) + PADDING)


def _box(node: Node, box: Box) -> Iterator[str]:
    left, top = node.x - node.width / 2, node.y - node.height / 2
    size = f'x="{left:.0f}" y="{top:.0f}" width="{node.width:.0f}" height="{node.height:.0f}"'
    yield f'<rect class="{box.style}" {size} rx="{CORNERS.get(box.style, 6)}"/>'
    for row, (style, text) in enumerate(_lines(box), 1):
        style = f' class="{style}"' if style else ""
        yield f'<text{style} x="{node.x:.0f}" y="{top + row * LINE:.0f}">{escape(text)}</text>'
    if " / " in box.formula:
        yield f'<path d="M{left + PADDING:.0f},{top + 2 * LINE + 4:.0f}h{node.width - 2 * PADDING:.0f}"/>'


def _port(arrow: Arrow, end: int, arrows: list[Arrow]) -> float:
    """Return where an arrow meets a box: as straight as the other arrows on that side allow."""
    node, inner = arrow.nodes[end], 1 if end == 0 else -2
    meeting = sorted((one for one in arrows if one.nodes[end] is node), key=lambda one: one.nodes[inner].x)
    reach = max(node.width / 2 - LANE * (len(meeting) + 1) / 2, 0)
    aims = [min(one.nodes[inner], node, key=lambda other: (other.width, other.y)).x for one in meeting]
    wishes = [min(max(aim, node.x - reach), node.x + reach) for aim in aims]
    return spaced(wishes, [LANE] * (len(meeting) - 1))[meeting.index(arrow)]


def _arrow(arrow: Arrow, arrows: list[Arrow]) -> str:
    first, *passed, last = arrow.nodes
    xs = [_port(arrow, 0, arrows), *(node.x for node in passed), _port(arrow, -1, arrows)]
    path = f"M{xs[0]:.0f},{first.y + first.height / 2:.0f}"
    for (upper, start), (lower, end) in pairwise(zip(arrow.nodes, xs, strict=True)):
        top, bottom = upper.y + upper.room / 2 + 4, lower.y - lower.room / 2 - 7
        middle = (top + bottom) / 2
        path += f"V{top:.0f}C{start:.0f},{middle:.0f} {end:.0f},{middle:.0f} {end:.0f},{bottom:.0f}"
    tip = 'class="feedback" marker-start' if arrow.is_feedback else "marker-end"
    return f'<path d="{path}V{last.y - last.height / 2:.0f}" {tip}="url(#tip)"/>'
