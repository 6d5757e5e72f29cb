"""Places for the nodes of a graph, in layers from top to bottom: Sugiyama's method."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import isotonic_regression

GAP, LANE, DROP = 16, 9, 30  # pixels: beside a box, beside a passing arrow, and between layers
STRAIGHTNESS, CENTRING = (
    8,
    0.1,
)  # pull within a long arrow, and to the centre; chosen by eye, where a short arrow has 1
UNEVEN = 1e-7  # keeps a place off the ties of rounding, so that every machine draws the same
SWEEPS = 24  # up and down; the library's diagrams no longer change after about ten


@dataclass(eq=False)
class Node:
    """A box, or with no size the place where an arrow passes a layer."""

    width: float = 0
    height: float = 0
    x: float = 0  # of its centre
    y: float = 0
    room: float = 0  # the height of its layer
    above: list["Node"] = field(default_factory=list)
    below: list["Node"] = field(default_factory=list)


@dataclass(frozen=True)
class Arrow:
    """The nodes that an arrow joins and passes, from top to bottom. Feedback runs the other way."""

    nodes: list[Node]
    is_feedback: bool


def arrange(sources: Mapping[Node, Sequence[Node]]) -> list[Arrow]:
    """Set each node's place, with the first nodes lowest, and return the arrows from their sources."""
    order, edges = _without_cycles(sources)
    depth = dict.fromkeys(order, 0)
    for node in reversed(order):
        depth[node] = max((depth[lower] + 1 for upper, lower, _ in edges if upper is node), default=0)
    for node in order:  # what feeds nothing below it stands right under its sources
        uppers = [depth[upper] for upper, lower, _ in edges if lower is node]
        if uppers and len(uppers) > sum(upper is node for upper, *_ in edges):
            depth[node] = min(uppers) - 1
    layers: dict[int, list[Node]] = defaultdict(list)
    for node in order:
        layers[depth[node]].append(node)
    arrows = []
    for upper, lower, is_feedback in edges:
        passing = {level: Node() for level in range(depth[upper] - 1, depth[lower], -1)}
        for level, node in passing.items():
            layers[level].append(node)
        arrows.append(Arrow([upper, *passing.values(), lower], is_feedback))
        for first, second in pairwise(arrows[-1].nodes):
            first.below.append(second)
            second.above.append(first)
    _place(_untangled([layers[level] for level in sorted(layers, reverse=True)]))
    return arrows


def _without_cycles(
    sources: Mapping[Node, Sequence[Node]],
) -> tuple[list[Node], list[tuple[Node, Node, bool]]]:
    """Search back from the outputs, and turn round each edge that closes a loop. Sources come first."""
    done: list[Node] = []
    edges: list[tuple[Node, Node, bool]] = []

    def visit(node: Node, path: tuple[Node, ...]) -> None:
        for source in sources.get(node, ()):
            edges.append((node, source, True) if source in path else (source, node, False))
            if source not in path and source not in done:
                visit(source, (*path, source))
        done.append(node)

    for node in sources:
        if node not in done:
            visit(node, (node,))
    return done, edges


def _untangled(layers: list[list[Node]]) -> list[list[Node]]:
    """Sort each layer by the mean rank of its neighbours, and return the orders with the fewest crossings."""
    tried = []
    for sweep in range(SWEEPS):
        for fixed, layer in pairwise(layers[::-1] if sweep % 2 else layers):
            rank = {node: (at + 0.5) / len(one) for one in (fixed, layer) for at, node in enumerate(one)}
            near = {node: (node.below if sweep % 2 else node.above) or [node] for node in layer}
            mean = {node: sum(rank[other] for other in near[node]) / len(near[node]) for node in layer}
            layer.sort(key=lambda node, mean=mean: round(mean[node], 6))
        tried.append([list(layer) for layer in layers])
    return min(tried, key=_crossings)


def _crossings(layers: list[list[Node]]) -> int:
    rank = {node: at for layer in layers for at, node in enumerate(layer)}
    edges = ([(rank[node], rank[lower]) for node in layer for lower in node.below] for layer in layers)
    return sum((a - c) * (b - d) < 0 for layer in edges for (a, b), (c, d) in combinations(layer, 2))


def spaced(
    wishes: Sequence[float], steps: Sequence[float], weights: Sequence[float] | None = None
) -> list[float]:
    """Return the places nearest to the wishes that are at least these steps apart."""
    offsets = np.cumsum([0, *steps])
    places = isotonic_regression(wishes - offsets, weights=weights).x + offsets
    return [round(float(place) + UNEVEN, 2) for place in places]


def _pull(node: Node) -> tuple[float, float]:
    """Return where a node's arrows and the centre line pull it, and how hard, as springs would."""
    springs = [
        (other.x, 1 if node.width or other.width else STRAIGHTNESS) for other in node.above + node.below
    ]
    strength = CENTRING + sum(spring for _, spring in springs)
    return sum(x * spring for x, spring in springs) / strength, strength


def _place(layers: list[list[Node]]) -> None:
    """Move each node towards its neighbours, as far as the order of its layer allows."""
    for sweep in range(2 * SWEEPS):
        for layer in layers[::-1] if sweep % 2 else layers:
            steps = [
                (a.width + b.width) / 2 + (GAP if a.width and b.width else LANE) for a, b in pairwise(layer)
            ]
            wishes, weights = zip(*map(_pull, layer), strict=True)
            for node, x in zip(layer, spaced(wishes, steps, weights), strict=True):
                node.x = x
    top = 0.0
    for layer in layers:
        room = max(node.height for node in layer)
        for node in layer:
            node.y, node.room = top + room / 2, room
        reach = max((abs(node.x - lower.x) for node in layer for lower in node.below), default=0)
        top += room + DROP + min(reach / 12, DROP)
