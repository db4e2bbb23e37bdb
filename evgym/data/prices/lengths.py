"""How long each price lasts, where the file gives one stamp for it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.clocks import HOUR_MS
from evgym.errors import notice

if TYPE_CHECKING:
    from evgym.arrays import Ints


def lengths_after(starts: Ints, phase: int) -> Ints:
    """A price lasts until the next stamp or, if rows are missing there, as long as its neighbours.

    A step is regular if it is an hour at most and equals the step before or after it, so the resolution may
    change within a file. Hours begin at `phase`. For stamps that end their intervals, pass the times negated.
    """
    steps = np.diff(starts)
    if len(steps) and (steps < 0).all():
        return lengths_after(starts[::-1], phase)[::-1]
    if (steps <= 0).any():
        distinct, which = np.unique(starts, return_inverse=True)
        return lengths_after(distinct, phase)[which]
    same = np.zeros(len(steps) + 1, bool)
    same[1:-1] = steps[1:] == steps[:-1]
    regular = np.flatnonzero((same[1:] | same[:-1]) & (steps <= HOUR_MS))
    block = int(np.median(steps)) if not len(regular) and len(steps) > 2 else 0
    if HOUR_MS < block <= 12 * HOUR_MS and (steps == block).mean() >= 0.75:
        notice(f"The rows are {block / HOUR_MS:g} hours apart, and each is taken to last that long.")
        # A block is an hour longer when the clock goes back.
        return np.append(np.where(steps < min(2 * block, block + HOUR_MS + 1), steps, block), block)
    if not len(regular):
        phase = phase if (starts % HOUR_MS).any() else 0
        rest_of_hour = HOUR_MS - (starts - phase) % HOUR_MS
        return np.minimum(np.append(steps, steps.min(initial=HOUR_MS)), rest_of_hour)
    lengths = np.append(steps, 2 * HOUR_MS)
    is_odd = np.ones(len(lengths), bool)
    is_odd[regular] = False
    odd = np.flatnonzero(is_odd)
    usual = steps[regular[np.maximum(np.searchsorted(regular, odd) - 1, 0)]]
    lengths[odd] = np.where(lengths[odd] < np.minimum(2 * usual, HOUR_MS + 1), lengths[odd], usual)
    return lengths
