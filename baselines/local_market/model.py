"""The aggregator's problem, equations (1) to (18), over its followers' optimality conditions."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.bilevel.alternating import Alternation
from evgym.baselines.bilevel.optimality import Optimality
from evgym.baselines.bilevel.ties import separate_ties
from evgym.baselines.local_market import followers, network
from evgym.envs.local_market import ladder
from evgym.envs.local_market import market as m
from evgym.envs.local_market.siting import GENERATORS_MW, LOAD_SHARE
from evgym.fleet.pooled import CARS, PooledLot
from evgym.fleet.vehicles import HOURS

# Of the price cap: thirty times the step between two float32 actions.
_MARGIN = 3e-6


class Equilibrium(NamedTuple):
    """Posted prices, checked by letting the simulator's followers answer them."""

    prices: Floats
    """[hour, entry]"""
    actions: Floats
    """The same, rounded as the environment will see them."""
    outcome: m.Outcome
    objective: float
    """The profit with linearised DistFlow."""
    promised: float
    """The same, before the check: with the followers' answers as the model chose them."""

    @property
    def settled(self) -> float:
        """The profit with the exact AC flow."""
        return float(self.outcome.ledger.sum())


class Model:
    def __init__(self, market: m.Market, lot: PooledLot, upstream: Floats, solver: str) -> None:
        self.market, self.lot, self.upstream, self.solver = market, lot, upstream, solver
        self.margin = _MARGIN * market.settings.price_cap_per_mwh
        self._rungs = market.rungs(lot)
        self.network = network.linear_network(market, lot)
        leader = cp.Variable(len(market.caps) * HOURS, name="prices")
        caps = np.repeat(market.caps, HOURS)
        self.system = system = Optimality(followers.lower_level(market, lot), leader, (0, caps))

        columns, demand = len(lot.cost), market.demand
        trades = lot.structure.expectation @ system.primal[:columns]
        taken, given, reserve = (trades[k * HOURS : (k + 1) * HOURS] for k in range(3))
        *outputs, cut = (system.primal[k : k + HOURS] for k in range(columns, system.primal.size, HOURS))
        retail_price = leader[market.posts[m.PRICE_RETAILER] * HOURS :][:HOURS]
        self._revenue = system.payment + demand[:, m.FULL_MW] @ retail_price  # (3), (4), (5)
        bought = demand[:, m.FULL_MW] - cut + taken - given - sum(outputs)  # (10)
        self.profit = self._revenue - upstream[:, m.ENERGY] @ bought  # (2)
        self.profit += market.reserve_value(lot, upstream) @ reserve

        points = cp.Variable((HOURS, len(market.site.active)), name="operating_points")
        load_share = demand[:, m.SHAPE] - cut / (market.site.feeder.load_mw.sum() or 1.0)
        self.constraints = [points == cp.vstack([load_share, taken - given, *outputs]).T]
        for planes, tariff in zip(self.network, network.tariffs(market), strict=True):
            if len(planes.hour):
                figure = cp.Variable(HOURS, nonneg=True)
                heights = planes.level + cp.sum(cp.multiply(planes.slope, points[planes.hour]), axis=1)
                self.constraints.append(figure[planes.hour] >= heights)
                self.profit -= tariff * cp.sum(figure)

        self._alternation = Alternation(system, self.profit, self.constraints, solver)
        self._kkt = system.complementarity(followers.dual_range(market, lot))
        # A generator, or the interruptible load, is all in or all out: no price gets anything between.
        self._active = cp.Variable(system.primal.size - columns, boolean=True, name="active")
        whole = system.primal[columns:] == cp.multiply(system.follower.upper[columns:], self._active)
        # Nor does one act that would gain nothing at the cap.
        idle = system.follower.cost[columns:] >= market.settings.price_cap_per_mwh
        rows = [*self.constraints, *self._kkt.constraints, whole, self._active <= 1.0 - idle]
        rows += self._rents(self._active)
        self.milp = cp.Problem(cp.Maximize(self.profit), rows)

    def alternate_from(self, prices: Floats, penalty: float) -> Equilibrium:
        """From `prices[hour, entry]`."""
        self._alternation.run(prices.T.ravel(), penalty)
        return self.verified()

    def verified(self) -> Equilibrium:
        """The point in the variables, with its prices moved off the followers' ties."""
        promised = float(self.profit.value)
        prices = (
            separate_ties(self.system, self._revenue, self.margin, self.solver).reshape(-1, HOURS).T.copy()
        )
        if self.market.settings.pricing == "pay_as_bid":
            # Any price would do while the lot is empty. The cap is the safe one to post.
            empty = self.lot.tally[CARS, :, :, :HOURS].sum(axis=(0, 1)) == 0
            prices[empty, m.PRICE_IN] = self.market.settings.price_cap_per_mwh
        return self.post(prices)._replace(promised=promised)

    def post(self, prices: Floats) -> Equilibrium:
        actions = ladder.encode(prices, self._rungs).astype(np.float32).astype(float)
        posted = ladder.decode(actions, self._rungs)
        outcome = self.market.clear(self.lot, posted[:, self.market.posts], self.upstream)
        objective = float(outcome.ledger[: m.LOSSES].sum() - self.network_cost(outcome.points).sum())
        return Equilibrium(posted, actions, outcome, objective, objective)

    def network_cost(self, points: Floats) -> Floats:
        """By hour."""
        return np.dot(network.tariffs(self.market), [planes.at(points) for planes in self.network])

    def binaries(self, start: Equilibrium) -> dict[cp.Variable, Floats]:
        """Those of an equilibrium, to start the MILP from."""
        system, points, shape = self.system, start.outcome.points, self.market.demand[:, m.SHAPE]
        running, cutting = points[:, GENERATORS_MW:].T.ravel() > 0, points[:, LOAD_SHARE] < shape
        answers = np.r_[running, cutting].astype(float)
        system.leader.value = start.prices.T.ravel()
        system.primal.value = np.r_[
            start.outcome.lot.primal, answers * system.follower.upper[len(self.lot.cost) :]
        ]
        system.dual.value = system.follower.respond(system.leader.value).dual
        return self._kkt.start() | {self._active: answers}

    def _rents(self, active: cp.Variable) -> list[cp.Constraint]:
        """Generators start in order of cost, and each start raises the rent of those that run already.

        The KKT system implies it, but its relaxation would let the aggregator pay each one its bare cost.
        Those of equal cost start together, since no price tells them apart.
        """
        cost = self.market.units[:, 1]
        if len(cost) < 2:
            return []
        running = cp.reshape(active[:-HOURS], (len(cost), HOURS), order="C")
        rent = self.system.upper_dual(len(self.lot.cost) + np.arange(running.size))
        steps = np.triu(np.tile(np.diff(cost, prepend=0), (len(cost), 1)), k=1)
        order = [running[1:] <= running[:-1]]
        order += [running[k + 1] == running[k] for k in np.flatnonzero(np.diff(cost) == 0)]
        return [*order, rent >= cp.vec(steps @ running, order="C")]
