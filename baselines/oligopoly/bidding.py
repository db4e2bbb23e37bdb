"""The aggregator's step 1: V2G's model, with the fleet's effect on prices added to its objective."""

from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.expressions import Rows
from evgym.baselines.plan import Plan
from evgym.baselines.v2g.fleets import merged
from evgym.baselines.v2g.model import Model, Offering, Scenarios
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.residual import ResidualDemand, probe
from evgym.envs.oligopoly.state import Conditions
from evgym.envs.v2g import state as s
from evgym.envs.v2g.dynamics import replay
from evgym.fleet.vehicles import HOURS

# Moving the load by this share of the retailers' peak is taken to move the price by `_PRICE_STEP` of itself.
_LOAD_STEP, _PRICE_STEP, _STEPS = 0.02, 0.005, 6


@dataclass(frozen=True)
class Solving:
    cohorts: int
    solver: str = "HIGHS"
    time_limit: float | None = None


class Bidder:
    """Plans on the first case's vehicles, and offers no more reserve than every case's can back."""

    def __init__(
        self, system: PowerSystem, cases: list[Conditions], events: Floats, solving: Solving
    ) -> None:
        self.system, self._cases, self._events, self._solving = system, cases, events, solving
        self._weight = system.settings.vehicles / cases[0].vehicles.fleet.shape[2]
        self._fleet = merged(cases[0].vehicles, system.settings.rules(), solving.cohorts, self._weight)

    def bid(
        self, prices: Floats, before_mw: Floats | None = None, demands: list[ResidualDemand] | None = None
    ) -> tuple[Bids, Plan]:
        """The best bids at `prices`, which arose when the fleet's energy was `before_mw`.

        With `demands`, reserve earns what they pay on average. Without, it takes `prices`, and asks its cost.
        """
        system, market = self.system, self.system.markets(prices, self._events)
        if demands:
            market[:, s.SPIN_PRICE : s.PRICES] = 0.0
        offering = Offering.anything(HOURS, system.full_kw, np.ones(2, dtype=bool))
        required_kw = 1000 * system.market.required_mw(self._cases[0].forecast_mw)
        offering.most[:, 1:] = np.minimum(offering.most[:, 1:], required_kw)
        model = Model(
            Scenarios.certain(self._fleet, market), offering, system.settings.terms(), system.settings.rules()
        )
        objective, rows, mw = model.mean_profit(), Rows(), model.offers / 1000
        if before_mw is not None:
            objective -= self._cost_of_moving(mw[:, 0] - before_mw, np.abs(market[:, s.DAY_AHEAD]).mean())
        if demands:
            revenue, rows = _reserve_revenue(mw[:, 1:], demands)
            objective += revenue
        # The simulator's own kernels then make the plan one that real vehicles can follow.
        solving = self._solving
        plan = model.solve(
            objective,
            list(rows.values()),
            solver=solving.solver,
            time_limit=solving.time_limit,
            one_way=False,
        )
        amounts = self._deliverable(model.amounts() / self._weight, market) * self._weight / 1000
        cost = np.broadcast_to(reserve_cost(system, market), (HOURS, 2))
        limits = np.where(amounts[:, 0] > 0, -np.inf, np.inf)
        bids = Bids(amounts, np.column_stack([limits, cost]), self._events[:, :2] * (1 - self._events[:, 2:]))
        if demands:
            bids.price[:, 1:] = _best_asks(amounts[:, 1:], cost, demands)
        if demands and amounts[:, 1:].max() > 1e-6:
            # A probe may have won by saving a start-up that these smaller amounts do not save.
            own = probe(system, demands[0].offers, self._cases[0].forecast_mw, bids, len(demands[0].price))
            bids.price[:, 1:] = np.minimum(bids.price[:, 1:], _best_asks(amounts[:, 1:], cost, [own]))
        return bids, plan

    def _cost_of_moving(self, moved_mw: cp.Expression, price: float) -> cp.Expression:
        """Convex and piecewise linear in |moved|: the fleet's own effect on the energy price."""
        step_mw = _LOAD_STEP * self.system.load_mw.sum(axis=1).max()
        beyond = cp.abs(moved_mw)[:, None] - step_mw * np.arange(_STEPS)[None]
        return _PRICE_STEP * price * cp.sum(cp.pos(beyond) @ np.append(0.2, np.arange(1, _STEPS)))

    def _deliverable(self, amounts_kw: Floats, market: Floats) -> Floats:
        offers = np.insert(amounts_kw, s.LIMIT, 0.0, axis=1)
        rules, market = self.system.settings.rules(), np.ascontiguousarray(market)
        played = np.array(
            [replay(offers, amounts_kw, case.vehicles, market, rules)[0] for case in self._cases]
        )
        energy = played[:, :, s.BASE].mean(axis=0)
        headroom = (played[:, :, s.MOST] - played[:, :, s.BASE]).min(axis=0)
        spin = np.minimum(amounts_kw[:, 1], headroom)
        return np.column_stack([energy, spin, np.minimum(amounts_kw[:, 2], headroom - spin)])


def reserve_cost(system: PowerSystem, market: Floats) -> Floats:
    """Per MW of each reserve: the owners' tariff, and the expected loss on calls that discharge."""
    terms, round_trip = system.settings.terms(), system.settings.rules().efficiency ** 2
    price, events = market[:, s.DAY_AHEAD].mean(), system.mean_events()[0]
    cycle = terms.discharge_tariff_per_mwh + (price - terms.charge_tariff_per_mwh) / round_trip - price
    return terms.reserve_tariff_per_mwh + events[:2] * (1 - events[2]) * max(cycle, 0.0)


def _reserve_revenue(mw: cp.Expression, demands: list[ResidualDemand]) -> tuple[cp.Expression, Rows]:
    """The concave envelope of the revenue over the price grid, for reserves (hours, 2).

    revenue = Σ mix·price·sold, where Σ mix·sold = reserve and Σ mix ≤ 1. The paper has (35)-(36) in its place.
    """
    sold = np.mean([demand.mw for demand in demands], axis=0).reshape(-1, 2 * HOURS)
    revenue = np.mean([demand.mw * demand.price for demand in demands], axis=0).reshape(-1, 2 * HOURS)
    mix = cp.Variable(sold.shape, nonneg=True)
    amount = cp.sum(cp.multiply(sold, mix), axis=0)
    rows: Rows = {"mix": cp.sum(mix, axis=0) <= 1, "sold": amount == cp.vec(mw, order="C")}
    return cp.sum(cp.multiply(revenue, mix)), rows


def _best_asks(mw: Floats, cost: Floats, demands: list[ResidualDemand]) -> Floats:
    asks = np.maximum(np.concatenate([demand.price for demand in demands]), cost)
    margin = sum(sold * (price - cost) for sold, price in (demand.sale(mw, asks) for demand in demands))
    # Of equal asks the highest is taken: it sets the price wherever the fleet turns out to be marginal.
    return np.take_along_axis(asks, np.argmax(margin + 1e-9 * asks, axis=0)[None], axis=0)[0]


def with_tariffs(system: PowerSystem, charge: float, discharge: float, reserve: float) -> PowerSystem:
    tariffs = {
        "charge_tariff_per_mwh": charge,
        "discharge_tariff_per_mwh": discharge,
        "reserve_tariff_per_mwh": reserve,
    }
    return replace(system, settings=system.settings.model_copy(update=tariffs))
