"""Scenario reduction by the Kantorovich distance (Dupačová, Gröwe-Kuska and Römisch, 2003)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from evgym.arrays import Floats, Ints
from evgym.errors import InputError, unknown

# The table of distances then takes 800 MB.
MAX_SCENARIOS = 10_000


def reduce_scenarios(
    points: ArrayLike,
    probability: ArrayLike | None,
    keep: int,
    method: Literal["forward", "backward"] = "forward",
) -> tuple[Ints, Floats]:
    """The indices of `keep` scenarios that stand for all of them, in rising order, and their probabilities.

    `points` has one scenario per row, of any shape. Distance is Euclidean, so scale unlike quantities
    first. `probability=None` means equal ones. A dropped scenario's probability goes to the nearest kept
    one. Both methods are greedy: "forward" adds the best scenario at each step, "backward" drops the
    least missed.
    """
    methods = {"forward": _select_forward, "backward": _reduce_backward}
    if method not in methods:
        raise unknown("reduction method", method, methods)
    points = np.asarray(points, dtype=float)
    count = len(points)
    weight = np.ones(count) if probability is None else np.asarray(probability, dtype=float)
    _check(points, weight, keep)
    weight = weight / weight.sum()
    if keep >= count:
        return np.arange(count), weight
    distance = squareform(pdist(points.reshape(count, -1)))
    kept = methods[method](distance, weight, keep)
    heir = distance[:, kept].argmin(axis=1)
    heir[kept] = np.arange(keep)
    return kept, np.bincount(heir, weight, keep).astype(float)


def _check(points: Floats, weight: Floats, keep: int) -> None:
    if keep < 1:
        raise InputError(f"Cannot keep {keep} scenarios: keep 1 or more.")
    if not 1 <= len(points) <= MAX_SCENARIOS:
        raise InputError(f"Cannot reduce {len(points):,} scenarios: draw between 1 and {MAX_SCENARIOS:,}.")
    if not np.isfinite(points).all():
        raise InputError("A scenario holds NaN or infinity: leave it out before reducing.")
    if weight.shape != (len(points),) or not (weight.min() >= 0 and 0 < weight.sum() < np.inf):
        raise InputError(f"Give {len(points)} probabilities, one per scenario: none negative, not all zero.")


def _select_forward(distance: Floats, weight: Floats, keep: int) -> Ints:
    """Fast forward selection. `cost[u]` is the distance to the full set that adding u would leave."""
    nearest = np.full(len(weight), np.inf)
    cost = weight @ distance
    kept = []
    for _ in range(keep):
        chosen = int(cost.argmin())
        kept.append(chosen)
        # Only the scenarios that the newcomer serves better change their terms of the sum.
        moved = np.flatnonzero(distance[chosen] < nearest)
        rows = distance[moved]
        cost -= weight[moved] @ np.minimum(rows, nearest[moved, None], out=rows)
        nearest[moved] = distance[chosen, moved]
        cost += weight[moved] @ np.minimum(rows, nearest[moved, None], out=rows)
        cost[chosen] = np.inf
    return np.sort(kept)


def _reduce_backward(distance: Floats, weight: Floats, keep: int) -> Ints:
    """Simultaneous backward reduction. Dropping u sends all that it serves to their second nearest."""
    count = len(weight)
    dropped = np.zeros(count)  # Infinite once dropped, so that adding it hides a scenario.
    pair = np.empty((count, 2), dtype=np.int64)
    detour = np.empty(count)
    stale = np.arange(count)
    for _ in range(count - keep):
        rows, within = distance[stale] + dropped, np.arange(len(stale))
        pair[stale, 0] = first = rows.argmin(axis=1)
        rows[within, first] = np.inf
        pair[stale, 1] = second = rows.argmin(axis=1)
        detour[stale] = weight[stale] * (distance[stale, second] - distance[stale, first])
        chosen = (np.bincount(pair[:, 0], detour, count) + dropped).argmin()
        dropped[chosen] = np.inf
        stale = np.flatnonzero((pair[:, 0] == chosen) | (pair[:, 1] == chosen))
    return np.flatnonzero(dropped == 0)
