"""The aggregators' game on one day: who plays, what each does, and what each could gain by deviating."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.price_maker.problem import Problem
from evgym.baselines.price_maker.response import DayAheadResponse, RealTimeResponse
from evgym.baselines.price_maker.scenario_market import Profile, ScenarioMarket
from evgym.baselines.price_maker.search import Effort
from evgym.baselines.price_maker.whole import solve_whole
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.terms import Terms
from evgym.errors import InputError
from evgym.uncertainty.tail import cvar

_MOST_PROFILES = 64


@dataclass(frozen=True)
class Type:
    """What an aggregator may be, as factors on the a and b of its owners' curve. Types are independent."""

    curvature: float = 1.0
    value: float = 1.0
    probability: float = 1.0


@dataclass(eq=False)
class Player:
    """One type of one aggregator, with its strategy: its bids, and its deliveries in each scenario."""

    index: int
    type: Type
    terms: Terms
    bids: Floats
    draw_mw: Floats


@dataclass(frozen=True, eq=False)
class Payoff:
    """Through the markets themselves, averaged over the rivals' types as in (30)."""

    value: float
    """The CVaR, which the player maximises."""
    ledger: Floats
    """[scenario, part]"""
    award_mw: Floats


@dataclass(frozen=True, eq=False)
class Deviation:
    """A player's best response to the others."""

    payoff: Payoff
    response: Player
    gain: float
    """What the response adds, as a share of the present payoff."""
    gain_bound: float | None
    """No response adds more in the model. None where ramps can bind, or rivals' types are uncertain."""
    timed_out: bool


class BiddingGame:
    """Everybody starts with no bids, charging on arrival."""

    def __init__(
        self,
        market: ScenarioMarket,
        alpha: float,
        types: Sequence[Type] = (Type(),),
        tolerance: float = 0.01,
        time_limit: float | None = None,
    ) -> None:
        pool = market.pool
        if (profiles := len(types) ** (len(pool.aggregators) - 1)) > _MOST_PROFILES:
            raise InputError(
                f"Each aggregator faces {profiles:,} combinations of rivals' types, over the limit of "
                f"{_MOST_PROFILES}. Give fewer types or aggregators."
            )
        self.market, self.alpha, self.tolerance = market, alpha, tolerance
        # A response that gains less than this, and is within the gap of the best, proves the tolerance.
        self.worth_moving = 0.6 * tolerance
        self._effort = Effort(0.39 * tolerance, time_limit=time_limit)
        self.players = [
            Player(
                index,
                kind,
                pool.terms_of(
                    replace(own, curvature=own.curvature * kind.curvature, value=own.value * kind.value)
                ),
                np.zeros((pool.hours, a.BID_SIZE)),
                np.diff(market.limits[index, :, fleets.MOST], prepend=0.0),
            )
            for index, own in enumerate(pool.aggregators)
            for kind in types
        ]
        self._real_time: list[RealTimeResponse] = []

    def profiles(self, player: Player) -> list[Profile]:
        """The player, who need not be one of `players`, beside every combination of its rivals' types."""
        choices = [
            [player] if index == player.index else [other for other in self.players if other.index == index]
            for index in range(len(self.market.pool.aggregators))
        ]
        return [
            Profile(
                math.prod(one.type.probability for one in chosen if one is not player),
                [one.terms for one in chosen],
                np.array([one.bids for one in chosen]),
                np.array([one.draw_mw for one in chosen]),
            )
            for chosen in itertools.product(*choices)
        ]

    def payoff(self, player: Player) -> Payoff:
        profiles = self.profiles(player)
        settled, weights = list(map(self.market.settle, profiles)), [one.probability for one in profiles]
        ledger = np.tensordot(weights, [one.ledger[player.index] for one in settled], 1)
        award_mw = np.tensordot(weights, [one.schedule.award_mw[:, player.index] for one in settled], 1)
        return Payoff(cvar(ledger.sum(axis=1), self.alpha, self.market.probability), ledger, award_mw)

    def outcome(self, player: Player) -> tuple[Floats, Floats]:
        """The player's awards and their prices [hour, product], averaged over the rivals' types."""
        total = np.zeros((2, self.market.pool.hours, 3))
        for profile in self.profiles(player):
            schedule = self.market.clear(profile.bids, profile.terms)
            total += profile.probability * np.array([schedule.award_mw[:, player.index], schedule.price])
        return total[0], total[1]

    def retrace(self) -> None:
        """Trace the real-time prices around the schedule that the present bids lead to."""
        profile = self.profiles(self.players[0])[0]
        self._real_time = self.market.trace_real_time(
            self.market.clear(profile.bids, profile.terms).output_mw
        )

    def problem(self, player: Player, day_ahead: Sequence[DayAheadResponse] = ()) -> Problem:
        """Without `day_ahead`, it serves to plan deliveries only."""
        return self.market.problem(
            player.index, self.alpha, self.profiles(player), day_ahead, self._real_time
        )

    def plan_deliveries(self) -> None:
        """Let each player answer the others' deliveries, with everybody's bids held."""
        self.retrace()
        for player in self.players * 3:
            player.draw_mw = self.problem(player).draws(self.outcome(player)[0])

    def deviation(self, player: Player) -> Deviation:
        """The bilevel problem against the others' bids and deliveries, with its answer settled in the markets."""
        present = self.payoff(player)
        day_ahead = [self.market.trace_day_ahead(player.index, profile) for profile in self.profiles(player)]
        scale = max(abs(present.value), 1e-9)
        effort = replace(
            self._effort,
            low_enough=present.value + self.tolerance * scale,
            high_enough=present.value + self.worth_moving * scale,
        )
        strategy, plan = solve_whole(self.problem(player, day_ahead), effort, present.award_mw)
        response = replace(
            player, bids=a.quantity_bids(strategy.award_mw, player.terms), draw_mw=strategy.draw_mw
        )
        gain = max(self.payoff(response).value - present.value, 0.0) / scale
        bound = None
        # Against several profiles, a sloping bid can do what no fixed quantity can.
        if plan.bound is not None and len(day_ahead) == 1 and day_ahead[0].exact:
            bound = max((plan.bound - present.value) / scale, gain)
        return Deviation(present, response, gain, bound, plan.status == "time_limit")

    def deviations(self) -> list[Deviation]:
        self.retrace()
        return [self.deviation(player) for player in self.players]
