"""One aggregator's bidding problem, with the markets reduced to the prices that it can cause."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.baselines.price_maker.delivery import plan_draws
from evgym.baselines.price_maker.parametric import Cells, Steps
from evgym.envs.price_maker.dynamics import settle
from evgym.envs.price_maker.fleets import CONNECTED, MOST
from evgym.envs.price_maker.state import LEDGER
from evgym.envs.price_maker.terms import Terms
from evgym.uncertainty.tail import cvar


@dataclass(frozen=True, eq=False)
class Strategy:
    """Awards, the deliveries that follow in each scenario, and what they earn."""

    award_mw: Floats
    draw_mw: Floats
    profits: Floats
    value: float
    """The CVaR of the profits."""


@dataclass(frozen=True, eq=False)
class Problem:
    terms: Terms
    alpha: float
    connected_mw: Floats
    cells: list[dict[int, Cells]]
    """[rival profile][hour]. With known rivals, or none, there is one profile."""
    profile_probability: Floats
    steps: list[list[Steps]]
    """[scenario][hour], for the fleet's own load."""
    limits: Floats
    """[scenario, row, hour]"""
    probability: Floats

    @property
    def earns(self) -> Floats:
        """What the aggregator gets of price × award, by product."""
        return np.array([-1.0, self.terms.revenue_share, self.terms.revenue_share])

    def only(self, scenarios: Ints | Sequence[int]) -> Self:
        """Some scenarios, with the probabilities that they have among all."""
        kept = list(scenarios)
        steps = [self.steps[scenario] for scenario in kept]
        return replace(self, steps=steps, limits=self.limits[kept], probability=self.probability[kept])

    def price(self, hour: int, award_mw: Floats) -> Floats:
        """The day-ahead prices of an hour's awards [..., product], averaged over the rivals' profiles."""
        prices = [cells[hour].price_at(award_mw) for cells in self.cells]
        return np.tensordot(self.profile_probability, prices, 1)

    def prices(self, award_mw: Floats) -> Floats:
        price = np.zeros_like(award_mw)
        for hour in self.cells[0]:
            price[hour] = self.price(hour, award_mw[hour])
        return price

    def even_awards(self) -> Floats:
        """A plain plan to start from: the mean need, spread over the connected power, and no regulation."""
        share = min(self.limits[:, MOST, -1].mean() / self.connected_mw.sum(), 1.0)
        return np.outer(self.connected_mw, [share, 0, 0])

    def off_the_edges(self, award_mw: Floats) -> Floats:
        """Awards that lie on a jump in price, moved by a margin to its better side."""
        moved_mw = np.zeros_like(award_mw)
        for hour in self.cells[0]:
            choices_mw = np.array(
                [award for cells in self.cells for award in cells[hour].inside(award_mw[hour])]
            )
            moved_mw[hour] = choices_mw[((self.price(hour, choices_mw) * choices_mw) @ self.earns).argmax()]
        return moved_mw

    def draws(self, award_mw: Floats) -> Floats:
        """The best deliveries [scenario, hour] for these awards."""
        points = 400 if len(self.steps) <= 2 else 160
        cases = zip(self.limits, self.steps, strict=True)
        return np.array([plan_draws(self.terms, own, award_mw, steps, points)[0] for own, steps in cases])

    def play(self, award_mw: Floats) -> Strategy:
        """The awards, off the edges, with their best deliveries and at the prices that they cause."""
        award_mw = self.off_the_edges(award_mw)
        return self.judge(award_mw, self.draws(award_mw))

    def judge(self, award_mw: Floats, draw_mw: Floats, price: Floats | None = None) -> Strategy:
        prices = self.prices(award_mw) if price is None else price, self.real_time_prices(draw_mw)
        profits = ledgers(self.terms, self.limits, award_mw, draw_mw, *prices).sum(axis=(1, 2))
        return Strategy(award_mw, draw_mw, profits, cvar(profits, self.alpha, self.probability))

    def real_time_prices(self, draw_mw: Floats) -> Floats:
        scenarios = zip(self.steps, draw_mw, strict=True)
        return np.array([list(map(Steps.price_at, steps, draws)) for steps, draws in scenarios])

    def tail_weights(self, profits: Floats, share: float = 1.0) -> Floats:
        """Each scenario's probability within the worst `share`·(1 − α) of the profits."""
        order, weights = np.argsort(profits), np.zeros(len(profits))
        reached = np.minimum(np.cumsum(self.probability[order]), share * (1 - self.alpha))
        weights[order] = np.diff(reached, prepend=0.0)
        return weights


def ledgers(
    terms: Terms, limits: Floats, award_mw: Floats, draw_mw: Floats, price: Floats, real_time_price: Floats
) -> Floats:
    """[scenario, hour, part], by the environment's own settlement."""
    ledger = np.zeros((*draw_mw.shape, len(LEDGER)))
    for scenario, hour in np.argwhere((limits[:, CONNECTED] > 0) | award_mw.any(axis=1)).tolist():
        outcome = award_mw[hour], price[hour], draw_mw[scenario], real_time_price[scenario, hour]
        settle(terms.params, limits[scenario], hour, *outcome, ledger[scenario, hour])
    return ledger
