"""The aggregator's problem, equations (1) to (18), over its followers' optimality conditions."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.bilevel.alternating import Alternation
from evgym.baselines.bilevel.optimality import Optimality
from evgym.baselines.bilevel.ties import separate_ties
from evgym.baselines.local_market import followers, network
from evgym.envs.local_market import state as s
from evgym.envs.local_market.actions import decode, encode
from evgym.envs.local_market.dynamics import Outcome, replay
from evgym.envs.local_market.market import Market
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
    outcome: Outcome
    objective: float
    """The profit with linearised DistFlow."""
    promised: float
    """The same, before the check: with the followers' answers as the model chose them."""

    @property
    def settled(self) -> float:
        """The profit with the exact AC flow."""
        return float(self.outcome.ledger.sum())


class Model:
    def __init__(self, market: Market, lot: PooledLot, upstream: Floats, solver: str) -> None:
        self.market, self.lot, self.upstream, self.solver = market, lot, upstream, solver
        self.margin = _MARGIN * market.settings.price_cap_per_mwh
        self._grid = market.price_grid(lot)
        self.network = network.linear_network(market, lot)
        leader = cp.Variable(len(market.caps) * HOURS, name="prices")
        caps = np.repeat(market.caps, HOURS)
        self.system = system = Optimality(followers.lower_level(market, lot), leader, (0, caps))
        self._mw = followers.quantities(lot, system.primal)
        self._active = cp.Variable(system.primal.size - len(lot.cost), boolean=True, name="active")

        self._revenue = self._from_followers()
        network_cost, self.constraints = self._distflow()
        self.profit = self._revenue + self._from_upstream() - network_cost  # (1)

        self._alternation = Alternation(system, self.profit, self.constraints, solver)
        self._kkt = system.complementarity(followers.dual_range(market, lot))
        rows = [*self.constraints, *self._kkt.constraints, *self._all_or_nothing(), *self._rents()]
        self.milp = cp.Problem(cp.Maximize(self.profit), rows)

    def _from_upstream(self) -> cp.Expression:
        """(2), with (6) and (10): the lot's reserve is sold, and load + lot in − lot out − generation is bought."""
        mw, load = self._mw, self.market.demand[:, s.FULL_MW]
        bought = load - mw.interrupted + mw.lot_in - mw.lot_out - sum(mw.generators)
        return (
            self.market.reserve_value(self.lot, self.upstream) @ mw.reserve
            - self.upstream[:, s.ENERGY] @ bought
        )

    def _from_followers(self) -> cp.Expression:
        """(3), (4) and (5) without its losses. Strong duality makes each price × quantity linear."""
        retail_price = self.system.leader[self.market.posts[s.PRICE_RETAILER] * HOURS :][:HOURS]
        return self.system.payment + self.market.demand[:, s.FULL_MW] @ retail_price

    def _distflow(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The network's cost, and (11) to (17): an hour's losses and excesses ≥ each of their planes."""
        market, mw = self.market, self._mw
        points = cp.Variable((HOURS, len(market.site.active)), name="operating_points")
        load_share = market.demand[:, s.SHAPE] - mw.interrupted / (market.site.feeder.load_mw.sum() or 1.0)
        cost, rows = 0.0, [points == cp.vstack([load_share, mw.lot_in - mw.lot_out, *mw.generators]).T]
        for planes, tariff in zip(self.network, network.tariffs(market), strict=True):
            if len(planes.hour):
                figure = cp.Variable(HOURS, nonneg=True)
                heights = planes.intercept + cp.sum(cp.multiply(planes.slope, points[planes.hour]), axis=1)
                rows.append(figure[planes.hour] >= heights)
                cost += tariff * cp.sum(figure)
        return cost, rows

    def _all_or_nothing(self) -> list[cp.Constraint]:
        """A generator's output (41), or the interrupted load (44), is its limit × a binary: no price gets anything
        between. Nor does one act that would gain nothing at the cap."""
        follower, others = self.system.follower, slice(len(self.lot.cost), None)
        idle = follower.cost[others] >= self.market.settings.price_cap_per_mwh
        whole = self.system.primal[others] == cp.multiply(follower.upper[others], self._active)
        return [whole, self._active <= 1.0 - idle]

    def _rents(self) -> list[cp.Constraint]:
        """Generators start in order of cost, and each start raises the rent of those that run already.

        The KKT system implies it, but its relaxation would let the aggregator pay each one its bare cost.
        Those of equal cost start together, since no price tells them apart.
        """
        cost = self.market.units[:, s.COST]
        if len(cost) < 2:
            return []
        running = cp.reshape(self._active[:-HOURS], (len(cost), HOURS), order="C")
        rent = self.system.upper_dual(len(self.lot.cost) + np.arange(running.size))
        steps = np.triu(np.tile(np.diff(cost, prepend=0), (len(cost), 1)), k=1)
        order = [running[1:] <= running[:-1]]
        order += [running[k + 1] == running[k] for k in np.flatnonzero(np.diff(cost) == 0)]
        return [*order, rent >= cp.vec(steps @ running, order="C")]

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
            prices[empty, s.PRICE_IN] = self.market.settings.price_cap_per_mwh
        return self.post(prices)._replace(promised=promised)

    def post(self, prices: Floats) -> Equilibrium:
        actions = encode(prices, self._grid).astype(np.float32).astype(float)
        posted = decode(actions, self._grid)
        outcome = replay(self.market, self.lot, posted[:, self.market.posts], self.upstream)
        objective = float(outcome.ledger[: s.LOSSES].sum() - self.network_cost(outcome.points).sum())
        return Equilibrium(posted, actions, outcome, objective, objective)

    def network_cost(self, points: Floats) -> Floats:
        """By hour."""
        return np.dot(network.tariffs(self.market), [planes.at(points) for planes in self.network])

    def binaries(self, start: Equilibrium) -> dict[cp.Variable, Floats]:
        """Those of an equilibrium, to start the MILP from."""
        system, points, shape = self.system, start.outcome.points, self.market.demand[:, s.SHAPE]
        running, cutting = points[:, GENERATORS_MW:].T.ravel() > 0, points[:, LOAD_SHARE] < shape
        answers = np.r_[running, cutting].astype(float)
        system.leader.value = start.prices.T.ravel()
        system.primal.value = np.r_[
            start.outcome.lot.primal, answers * system.follower.upper[len(self.lot.cost) :]
        ]
        system.dual.value = system.follower.respond(system.leader.value).dual
        return self._kkt.start() | {self._active: answers}
