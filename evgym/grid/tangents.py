"""DistFlow made linear: planes that touch its losses, voltages and currents at chosen operating points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, Ints

_STEP = 1e-4


class Planes(NamedTuple):
    """A convex, piecewise-linear function of each hour's operating point: the highest of its planes and 0."""

    hour: Ints
    intercept: Floats
    slope: Floats
    """[plane, entry of an operating point]"""

    def at(self, points: Floats) -> Floats:
        """For `points[hour, entry]`."""
        out = np.zeros(len(points))
        np.maximum.at(out, self.hour, self.intercept + (self.slope * points[self.hour]).sum(axis=1))
        return out


def linearise(quantities: Callable[[Floats], list[Floats]], grids: list[Floats]) -> list[Planes]:
    """Planes under the largest of each family of quantities, for each hour's `grid[point, entry]`.

    `quantities` maps operating points to one array [point, member] per family. Losses, squared currents and
    the fall in voltage are convex in the loads, so their tangents lie below them. A rise in voltage is
    concave. So each tangent is lowered until it is below its quantity on the whole grid, which must span all
    that can happen.
    """
    families: list[list[Planes]] = []
    for hour, grid in enumerate(grids):
        values, steps = quantities(grid), _STEP * np.eye(grid.shape[1])[:, None]
        ahead, behind = quantities(grid + steps), quantities(grid - steps)
        planes = []
        for value, more, less in zip(values, ahead, behind, strict=True):
            touching = np.flatnonzero(value.max(axis=1) > 0)
            worst = value[touching].argmax(axis=1)
            slope = ((more - less)[:, touching, worst] / (2 * _STEP)).T
            intercept = (value[:, worst] - grid @ slope.T).min(axis=0)
            planes.append(Planes(np.full(len(touching), hour), intercept, slope))
        families.append(planes)
    return [Planes(*map(np.concatenate, zip(*hours, strict=True))) for hours in zip(*families, strict=True)]
