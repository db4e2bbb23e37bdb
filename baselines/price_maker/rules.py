"""PriceMaker's rules."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, coordinate_search
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.pool import Pool
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.simulation import PriceMaker
from evgym.envs.price_maker.state import Known, Present
from evgym.envs.simulation import Simulation
from evgym.markets.clearing import Conditions
from evgym.uncertainty.split import FIRST_TRAINING_SEED

_SEEDS_RANKED = 400
# Over all of a fit's episodes and the operator's scenarios.
_MOST_BUSES = 700
# Per MW, under a unit's offer, so that the operator takes the fleet first.
_UNDERCUT = 0.01
# Regulation up is offered beyond the planned draw, since hours that sell less leave energy for the others.
_UP = 1.2
# Left unsold for the fleet's errors: shares of its need, and of the power that is yet to come or has gone.
_NEED_MARGIN, _POWER_MARGIN = 0.1, 0.25


class Rule(Baseline):
    """Charges on arrival, buys the expected load at any price, and sells nothing."""

    kind = "rule"

    def begin(self, known: Known) -> None:
        self.actions = known.pool.bid_actions(known.pool.on_arrival_awards())

    def act(self, known: Known) -> Floats:
        return self.actions[known.hour] if known.present is None else np.eye(a.ACTION_SIZE)[a.DELIVERY]


class Heuristic(Fitted):
    """Charges most when the net load is low, and sells regulation just under one of the units' offers."""

    candidates = {"tilt": (4.0, 1.0, 2.5, 8.0), "surplus": (0.5, 0.0, 0.25, 0.75)}  # noqa: RUF012
    fit_episodes = 16

    @classmethod
    def fit_settings(cls, settings: PriceMakerSettings) -> dict[str, Any]:
        return {
            "operator_scenarios": min(settings.operator_scenarios, 3),
            "offer_blocks": min(settings.offer_blocks, 10),
        }

    @classmethod
    def fit(cls, given: Mapping[str, Any], training: Simulation) -> dict[str, Any]:
        """Each episode solves its own LPs, so larger markets get fewer."""
        assert isinstance(training, PriceMaker)
        pool = training.pool
        buses = pool.system.load_mw.shape[1] * (1 + pool.settings.operator_scenarios)
        few = PriceMaker(pool.settings, min(max(_MOST_BUSES // buses, 2), training.size))
        seeds, probability = weighted_seeds(pool, few.size)

        def mean_profit(parameters: Mapping[str, Any]) -> float:
            few.reset(few.everyone, seeds)
            return float(probability @ cls.profits(SimpleNamespace(**parameters), few))

        return coordinate_search(mean_profit, cls.candidates, sweeps=1)

    def begin(self, known: Known) -> None:
        pool, forecast = known.pool, known.day.forecast
        system, terms, connected_mw = pool.system, known.terms, known.connected_mw
        need_mwh, error = pool.expected[0, fleets.MOST, -1], pool.settings.fleet_error
        weights = connected_mw * cheapness(forecast, self.options.tilt)
        draw_mw = np.minimum(need_mwh * weights / weights.sum(), connected_mw)
        firm_mw = connected_mw - _POWER_MARGIN * error * (connected_mw.max() - connected_mw)
        price, sold_mw = undercut(
            np.column_stack([_UP * draw_mw, firm_mw - draw_mw]).clip(0),
            system.regulation_to_buy_mw(forecast.load_mw, pool.on),
            (pool.on @ system.units.regulation_mw / len(system.regulation_prices))[:, None],
            np.append(system.regulation_prices, np.inf).clip(max=terms.regulation_cap),
        )
        # Regulation up needs a draw to cut, even on a night when the fleet needs little.
        sold_mw[:, 0] /= max(sold_mw[:, 0].sum() / ((1 - _NEED_MARGIN * error) * need_mwh), 1)
        sold_mw[:, 1] = np.minimum(sold_mw[:, 1], connected_mw - sold_mw[:, 0])
        wanted_mw = draw_mw + self.options.surplus * terms.band_mw
        energy_mw = wanted_mw.clip(sold_mw[:, 0], connected_mw - sold_mw[:, 1])
        bids = a.quantity_bids(np.column_stack([energy_mw, sold_mw]), terms)
        bids[:, [a.UP_PRICE, a.DOWN_PRICE]] = price - _UNDERCUT
        self.actions = a.encode_bids(bids, terms, connected_mw)

    def act(self, known: Known) -> Floats:
        return self.actions[known.hour] if known.present is None else self._deliver(known, known.present)

    def _deliver(self, known: Known, present: Present) -> Floats:
        """The lowest draw that is free of penalties, and this hour's share of what those leave to charge."""
        hour, limits = known.hour, present.limits
        connected_mw = limits[fleets.CONNECTED, hour:]
        if connected_mw[0] == 0:
            return np.zeros(a.ACTION_SIZE)
        low_mw, high_mw = a.free_draws_mw(present.award_mw[hour:], connected_mw, known.terms)
        left_mwh = max(limits[fleets.MOST, -1] - present.charged_mwh - low_mw.sum(), 0.0)
        room_mw = (high_mw - low_mw).clip(1e-3 * connected_mw)
        weights = room_mw * cheapness(present.conditions, 2 * self.options.tilt)[hour:]
        extra_mw = min(left_mwh * weights[0] / weights.sum(), room_mw[0] * max(left_mwh / room_mw.sum(), 1))
        return known._action(draw_mw=low_mw[0] + extra_mw)


def cheapness(conditions: Conditions, tilt: float) -> Floats:
    """A weight for each hour, which falls as its load less wind rises."""
    load_mw = conditions.load_mw.sum(axis=1)
    return np.exp(-tilt * (load_mw - conditions.wind_mw.sum(axis=1)) / load_mw.mean())


def undercut(
    spare_mw: Floats, required_mw: Floats, block_mw: Floats, offers: Floats
) -> tuple[Floats, Floats]:
    """The offer to bid under so that spare power earns the most, and the power that is then sold.

    The units offer a block at each price. The last price is the cap. Under any of them, the fleet sells what
    the cheaper blocks leave.
    """
    left_mw = required_mw[..., None] - block_mw[..., None] * np.arange(len(offers))
    sold_mw = left_mw.clip(0, spare_mw[..., None])
    # Some of it will be unbacked, and bought back at the cap.
    best = ((offers - offers[-1] / 15) * sold_mw).argmax(axis=-1)
    return offers[best], np.take_along_axis(sold_mw, best[..., None], axis=-1)[..., 0]


def weighted_seeds(pool: Pool, count: int) -> tuple[list[int], Floats]:
    """Training seeds and their probabilities. Outages are rare and sway the mean, so they get more of the seeds."""

    def outage(seed: int) -> tuple[float, int]:
        actual = pool.draw(seed)[1]
        return ~actual.units_available[0] @ pool.system.units.max_mw, (~actual.lines_available).sum()

    ranked = sorted(range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + _SEEDS_RANKED), key=outage, reverse=True)
    edges = np.linspace(0, 1, count + 1) ** 2
    return [ranked[int(middle * len(ranked))] for middle in (edges[1:] + edges[:-1]) / 2], np.diff(edges)
