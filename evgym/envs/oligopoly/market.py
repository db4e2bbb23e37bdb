"""The operator, who commits units and clears both markets."""

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.envs.oligopoly import rivals as r
from evgym.envs.oligopoly.auctions import FIRM_PER_MWH, Bids, Clearing, Loadability, RealTime, Schedule
from evgym.envs.oligopoly.settings import MarketSettings
from evgym.markets.patterns import Paths, all_patterns, merit_order_cost, switching_cost, with_minimum_times
from evgym.markets.program import Solver

# In money. A day costs about 200,000 with the defaults.
GAP = 0.01
_ATTEMPTS = 4


class Market:
    def __init__(self, settings: MarketSettings, rivals: r.Rivals, load_mw: Floats) -> None:
        """`load_mw` (hours, retailers) is a typical day's."""
        self.settings, self.rivals, self.bus = settings, rivals, settings.bus - 1
        self.schedule = schedule = Schedule(settings, rivals, len(load_mw))
        self.real_time = RealTime(settings, rivals, load_mw)
        self._patterns = all_patterns(len(rivals.units))
        # A little more of the load is put at the fleet's bus than the retailers have there.
        direction = load_mw.sum(axis=0) @ schedule.at_bus
        direction[self.bus] += 0.05 * direction.sum()
        self._secure_mw = Loadability(settings, rivals, len(self._patterns)).most_mw(
            self._patterns, direction
        )
        self.anchor(rivals.at_cost(rivals.mean), load_mw, Bids.buying(np.zeros(len(load_mw))))

    def anchor(self, offers: r.Offers, load_mw: Floats, bids: Bids) -> None:
        """Start later solves from this day's basis."""
        self.clear(offers, load_mw, bids)
        self.schedule.solver.anchor()

    def required_mw(self, load_mw: Floats) -> Floats:
        """(40): the reserves (hours, 2)."""
        return np.outer(load_mw.sum(axis=1), self.schedule.shares)

    def clear(self, offers: r.Offers, load_mw: Floats, bids: Bids, exact: bool = False) -> Clearing:
        """Step 2. Either way the schedule keeps every rule, and prices come from its LP."""
        cleared, schedule = self.commit(offers, load_mw, bids, exact), self.schedule
        cheapest_slack = min(
            r.willingness_to_pay(offers.costs, load_mw).min(), self.settings.price_cap_per_mwh
        )
        dearest = max(np.ptp(cleared.energy_price), cleared.energy_price.max(), cleared.reserve_price.max())
        if dearest < cheapest_slack and cleared.energy_price.min() > schedule.limits.floor:
            return cleared
        schedule.fill(schedule.solver, offers, load_mw, bids, firm=False)
        return schedule.dispatch(cleared.on)

    def commit(self, offers: r.Offers, load_mw: Floats, bids: Bids, exact: bool) -> Clearing:
        """The cheapest day that serves all load and reserve, or as much of them as can be served."""
        self.schedule.fill(self.schedule.solver, offers, load_mw, bids)
        return self._exactly(offers, load_mw, bids) if exact else self._quickly(offers, load_mw, bids)

    def _along(self, paths: Paths) -> Clearing:
        return self.schedule.dispatch(with_minimum_times(self.rivals.units, paths.cheapest()))

    def _quickly(self, offers: r.Offers, load_mw: Floats, bids: Bids) -> Clearing:
        """Commit on estimated costs. An hour that is left short gets one more unit at least, until it has all."""
        hourly, tried = self._by_merit_order(offers, load_mw, bids), []
        for _ in range(_ATTEMPTS):
            tried.append(cleared := self._along(Paths(hourly, *offers.costs.gencos[3:])))
            if not (short := (cleared.short_mw > 1e-6) & ~cleared.on.all(axis=1)).any():
                break
            more = (self._patterns >= cleared.on[:, None]).all(-1) & (
                self._patterns > cleared.on[:, None]
            ).any(-1)
            hourly = hourly + FIRM_PER_MWH * (short * (1 + cleared.short_mw))[:, None] * ~more
        return min(tried, key=lambda cleared: total_cost(cleared, offers))

    def _exactly(self, offers: r.Offers, load_mw: Floats, bids: Bids) -> Clearing:
        days = (self.schedule.dispatch(np.tile(on, (len(load_mw), 1)), ramps=False) for on in self._patterns)
        paths = Paths(np.column_stack([day.cost for day in days]), *offers.costs.gencos[3:])
        cleared = self._along(paths)
        if (cost := total_cost(cleared, offers)) - paths.through().min() <= GAP:
            return cleared
        return self.schedule.dispatch(self._committed(offers, load_mw, bids, paths, cost))

    def _committed(
        self, offers: r.Offers, load_mw: Floats, bids: Bids, paths: Paths, at_most: float
    ) -> Bools:
        whole = Schedule(self.settings, self.rivals, len(load_mw), committing=True)
        program, states = whole.program, whole.states
        whole.fill(program, offers, load_mw, bids)
        program.cost[states.start], program.cost[states.stop] = offers.costs.gencos[3:]
        paths.tighten(program, states.on, whole.priced, at_most)
        return Solver(program).solve(gap=GAP / max(abs(at_most), 1.0)).values[states.on] > 0.5

    def _by_merit_order(self, offers: r.Offers, load_mw: Floats, bids: Bids) -> Floats:
        """Each pattern's hourly cost, as if energy and reserve were apart and the grid only limited the load."""
        units, on, cap = self.rivals.units, self._patterns, self.settings.price_cap_per_mwh
        hours, required_mw = len(load_mw), self.required_mw(load_mw)

        def cost_of(price: Floats, unit_mw: Floats, product: int, needed_mw: Floats) -> Floats:
            blocks = price.shape[-1]
            mw = np.empty((hours, len(on), len(units) * blocks + 1))
            mw[..., :-1] = np.repeat(unit_mw / blocks, blocks, axis=1)
            mw[..., -1] = np.abs(bids.mw[:, product, None])
            prices = np.column_stack([price.reshape(hours, -1), bids.price[:, product].clip(-cap, cap)])
            return merit_order_cost(prices, mw, needed_mw, cap)

        # A purchase is load, with an offer to go without at its limit price.
        demand_mw = (load_mw.sum(axis=1) - bids.mw[:, 0].clip(max=0))[:, None]
        above_mw, reserve_mw = demand_mw - on @ units.min_mw, on * self.rivals.reserve_mw
        quick_mw = ~on * units.quick_start_mw
        cost = offers.minimum @ on.T + cost_of(offers.energy, on * (units.max_mw - units.min_mw), 0, above_mw)
        cost += cost_of(offers.reserve[:, :, 0], reserve_mw, 1, required_mw[:, :1])
        cost += cost_of(offers.reserve[:, :, 1], reserve_mw + quick_mw, 2, required_mw[:, 1:])

        cheap = bids.price[:, 0] < offers.energy.max(axis=(1, 2))
        firm_mw = demand_mw - (cheap * np.abs(bids.mw[:, 0]))[:, None]
        left_mw = (required_mw - bids.mw[:, 1:]).clip(0)
        held_mw = left_mw[:, :1] + (left_mw[:, 1:] - quick_mw.sum(axis=1)).clip(0)
        short_mw = np.maximum(firm_mw + held_mw - on @ units.max_mw, firm_mw - self._secure_mw)
        short_mw = np.maximum(short_mw, np.maximum(held_mw - reserve_mw.sum(axis=1), -above_mw))
        return cost + FIRM_PER_MWH * short_mw.clip(0)


def total_cost(cleared: Clearing, offers: r.Offers) -> float:
    """What the operator minimises."""
    switching = switching_cost(cleared.on[:-1], cleared.on[1:], *offers.costs.gencos[3:])
    return float(cleared.cost.sum() + switching.sum())
