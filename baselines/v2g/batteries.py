"""Fleets of bidirectional batteries as linear constraints: (19)-(23) of Shafie-khah 2015."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from evgym.arrays import Bools, Floats
from evgym.baselines.expressions import Rows, bounded, ones_at, value
from evgym.fleet.bidirectional import Envelope

_ROUNDING = 1e-9
# In kWh: above the solver's own tolerances.
_AT_ONCE = 1e-5


class Batteries:
    """Each cohort's charging and discharging in each hour in which it is plugged in (a cell).

    `charged`, `discharged` and `lo` are sums over cohorts, flat over [fleet, hour].
    """

    def __init__(self, fleets: Sequence[Envelope], round_trip: float) -> None:
        hours = len(fleets[0].cap)
        cap, out, floor, ceiling = (np.hstack(parts).T for parts in zip(*fleets, strict=True))
        fleet_of = np.repeat(np.arange(len(fleets)), [fleet.cap.shape[1] for fleet in fleets])
        self.cells: Bools = cap > _ROUNDING
        """[cohort, hour]"""
        cohort, hour = np.nonzero(self.cells)
        count, self._round_trip = len(cohort), round_trip
        self._slot = fleet_of[cohort] * hours + hour
        self._cap, self._out, floor, ceiling = (part[self.cells] for part in (cap, out, floor, ceiling))
        self._floor, self._ceiling = floor, np.maximum(ceiling, floor)

        follows = np.flatnonzero(np.diff(cohort) == 0) + 1
        self._previous = ones_at(follows, follows - 1, (count, count))
        self._total = total = ones_at(self._slot, np.arange(count), (len(fleets) * hours, count))
        self._charge, self._discharge = bounded(count, 0, self._cap), bounded(count, 0, self._out)
        self._gained = bounded(count, self._floor, self._ceiling)
        self.charged, self.discharged = total @ self._charge, total @ self._discharge

        self._lo = bounded(count, -self._out, np.inf)
        self.lo = total @ self._lo
        self.limits = self.state_of_charge() | self.least_draw()
        """The variables' bounds add floor ≤ gained ≤ ceiling (19), (20), charge ≤ cap (22) and discharge ≤ out (23)."""
        self._one_way = np.zeros(count, dtype=bool)

    def state_of_charge(self) -> Rows:
        """gained = gained before + charge − discharge/ρ    (21)"""
        before = self._previous @ self._gained
        return {"state_of_charge": self._gained == before + self._charge - self._discharge / self._round_trip}

    def least_draw(self) -> Rows:
        """lo ≥ max(−out, floor − gained before, ρ·(floor − gained before)), with only the rows that can bind."""
        floor, previous, round_trip = self._floor, self._previous, self._round_trip
        furthest = floor - previous @ floor
        giving = (round_trip * furthest > _ROUNDING - self._out) & (self._out > 0)
        taking = furthest > _ROUNDING
        return {
            "giving": self._lo[giving] >= round_trip * (floor[giving] - previous[giving] @ self._gained),
            "taking": self._lo[taking] >= floor[taking] - previous[taking] @ self._gained,
        }

    def can_take(self, draw: cp.Expression, slots: Bools) -> Rows:
        """draw ≤ Σ hi in the chosen [fleet, hour] slots, with hi = min(cap, ceiling − gained)."""
        cells = slots[self._slot]
        hi = bounded(int(cells.sum()), 0, self._cap[cells])
        room = self._ceiling[cells] - self._previous[cells] @ self._gained
        return {"room": hi <= room, "can_take": draw[slots] <= self._total[slots][:, cells] @ hi}

    def one_way_rows(self, divisible: bool = False) -> list[cp.Constraint]:
        """Binaries (21) for the hours in which the solution charges and discharges at once; none if it does not.

        That wastes energy, so the linear program does it only where a draw is worth more than the tariffs
        lose: at prices far below zero, or to raise the headroom for dear reserve.
        In `divisible` cohorts some vehicles may charge while others discharge, so a share stands for the binary.
        """
        both = np.minimum(value(self._charge), value(self._discharge)) > _AT_ONCE
        cells = np.isin(self._slot, self._slot[both]) & ~self._one_way & (self._out > 0)
        if not cells.any():
            return []
        self._one_way |= cells
        count = int(cells.sum())
        charging = bounded(count, 0, 1) if divisible else cp.Variable(count, boolean=True)
        charge, discharge = self._charge[cells], self._discharge[cells]
        before, least = self._previous[cells] @ self._gained, (self._previous @ self._floor)[cells]
        return [
            charge <= cp.multiply(self._cap[cells], charging),
            discharge <= cp.multiply(self._out[cells], 1 - charging),
            # These follow from the binaries, and tighten their relaxation.
            before + charge <= self._ceiling[cells],
            before - discharge / self._round_trip >= np.minimum(self._floor[cells], least),
        ]

    def cohort_draws(self) -> Floats:
        """[cohort, hour] of the solution, with the fleets' cohorts one after another."""
        draws = np.zeros(self.cells.shape)
        draws[self.cells] = value(self._charge) - value(self._discharge)
        return draws
