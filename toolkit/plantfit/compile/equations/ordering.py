"""An order of a large loop's unknowns and equations in which its matrix is cheap to factorise.

The matrix of a grid is sparse, and stays so under Markowitz's rule. The order decides only the speed: the
solver still exchanges rows when a pivot is poor.
"""

from collections.abc import Mapping
from math import isfinite
from random import Random

import numpy as np
from casadi import SX

from plantfit.arrays import Array
from plantfit.compile.equations.solve import Loop, Solution
from plantfit.compile.equations.system import Scalar, System, jacobian, substitute

_LARGEST_DENSE = 6  # unknowns; a smaller matrix has too few zeros to gain from
_POOR_PIVOT = 8  # times smaller than its column's largest entry: BETTER_PIVOT of fmu/linear.h


def ordered(loop: Loop, system: System, running: Solution, starts: Mapping[Scalar, SX]) -> Loop:
    """Return the loop with its pivots on the diagonal, in their order."""
    if (size := len(loop.unknowns)) <= _LARGEST_DENSE:
        return loop
    slopes = [slope for row in jacobian(loop.residuals, loop.unknowns) for slope in row]
    numbers = map(float, substitute(slopes, _typical_point(system, running, starts)))
    matrix = np.reshape([number if isfinite(number) else 1.0 for number in numbers], (size, size))
    rows, columns = zip(*_pivots(matrix), strict=True)
    return Loop([loop.unknowns[column] for column in columns], [loop.residuals[row] for row in rows])


def _typical_point(system: System, running: Solution, starts: Mapping[Scalar, SX]) -> dict[Scalar, SX]:
    """Return the default parameters and the start values, and elsewhere numbers that make no slope vanish."""
    random = Random(0)
    point = {scalar: SX(random.uniform(0.5, 1)) for scalar in system.scalars} | {system.time: SX(0)}
    point |= {scalar: scalar.start for scalar in system.having("parameter")}
    point |= dict(zip(starts, substitute(list(starts.values()), point), strict=True))
    relations = system.relations.values()
    crossings = substitute(running([relation.crossing for relation in relations]), point)
    return point | {
        relation.scalar: crossing > 0 for relation, crossing in zip(relations, crossings, strict=True)
    }


def _pivots(matrix: Array) -> list[tuple[int, int]]:
    """Eliminate, each time with the good pivot that can fill in the fewest zeros."""
    rows, columns = list(range(len(matrix))), list(range(len(matrix)))
    pivots = []
    while rows:
        sizes, filled = np.abs(matrix), matrix != 0
        fill = np.outer(filled.sum(axis=1) - 1, filled.sum(axis=0) - 1)
        is_good = filled & (_POOR_PIVOT * sizes >= sizes.max(axis=0))
        row, column = divmod(int(np.where(is_good, fill, np.inf).argmin()), len(rows))
        pivots.append((rows.pop(row), columns.pop(column)))
        matrix = matrix - np.outer(matrix[:, column], matrix[row] / (matrix[row, column] or 1))
        matrix = np.delete(np.delete(matrix, row, axis=0), column, axis=1)
    return pivots
