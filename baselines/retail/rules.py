"""Retail's rules, which solve nothing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, coordinate_search, play_out, restart
from evgym.baselines.retail.scenarios import expected_prices
from evgym.envs.retail import trends
from evgym.envs.retail.actions import encode
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.retail.simulation import Retail
from evgym.envs.retail.state import CHARGE, DISCHARGE, SHARE, TARIFF, Known, Terms
from evgym.envs.simulation import Simulation
from evgym.fleet.vehicles import HOURS
from evgym.markets.forwards import PRICE, SIZE_KW

_FITTED_VEHICLES = 100


class Rule(Baseline):
    """Posts the middle step of each curve throughout, and buys everything in the pool."""

    kind = "rule"

    def act(self, known: Known) -> Floats:
        terms = known.terms
        return encode(terms, [len(terms.charge) // 2, len(terms.discharge) // 2], 0.0)


@dataclass(frozen=True)
class _Offer:
    """What the heuristic reads when the contracts are to be signed, with a row for each episode."""

    terms: Terms
    index: Floats
    forecast: Floats
    """[episode, hour of the day]"""
    loads: Floats
    """[episode, hour of the day, load], as expected of a mean day."""
    corrected: Floats
    """The forecast for a mean day, if the last day's error were to go on and then fade."""


class Heuristic(Fitted):
    """Posts the tariffs that are best at the last price and its trend, and signs the contracts that look cheap."""

    candidates = {  # noqa: RUF012
        # The weights of what moves the last price.
        "rise": (1.0, 0.5, 0.7, 0.85),
        "momentum": (0.0, -0.1, 0.1, 0.2),
        "unrest": (0.0, 0.1, 0.2),
        "forecast": (0.0, 0.1, 0.2, 0.35),
        "worth": (0.9, 0.0, 0.75, 1.0, 1.1),  # Of forward energy, against the expected price.
        "cover": (0.2, 0.05, 0.1, 0.3, 0.45),  # The most that is signed, as a share of the market's charging.
        "carry": (0.5, 0.0, 0.25, 0.75, 1.0),  # The share of the last day's error that goes on.
        "markup": (1.0, 0.8, 0.9, 1.1, 1.2),  # On the expected price, for tariffs that must stand.
    }
    fit_episodes = 768
    """At most: no day is played twice."""
    fit_sweeps = 2

    def begin(self, known: Known) -> None:
        self._offer = _offer([known])
        self._signed_kw = _signed_kw(self.options, self._offer)

    def act(self, known: Known) -> Floats:
        return _actions(self.options, self._offer, self._signed_kw, _hour([known]))[0]

    @classmethod
    def fit_settings(cls, settings: RetailSettings) -> dict[str, Any]:
        share = min(_FITTED_VEHICLES / settings.vehicles, 1)
        contracts = [
            c.model_copy(update={"sizes_mw": c.sizes_mw and tuple(share * mw for mw in c.sizes_mw)})
            for c in settings.contracts
        ]
        return {"days": 1, "vehicles": round(share * settings.vehicles), "contracts": contracts}

    @classmethod
    def fit(cls, given: Mapping[str, Any], training: Simulation) -> dict[str, Any]:
        """No action changes what the rule reads, so that is read once. Each day counts relative to its index."""
        assert training.history is not None
        training = Retail(training.settings, min(training.size, training.history.days))
        restart(training)
        offer, hours = _offer([training.known(member) for member in training.everyone]), []
        repricing = training.settings.repricing

        def read(step: int) -> Floats:
            if repricing or step == 0:
                hours.append(_hour([training.known(member) for member in training.everyone]))
            return np.zeros((training.size, training.action_size))

        def worth(parameters: Mapping[str, Any]) -> float:
            options = SimpleNamespace(**parameters)
            signed_kw = _signed_kw(options, offer)
            actions = [_actions(options, offer, signed_kw, hour) for hour in hours]
            restart(training)
            return float((play_out(training, lambda step: actions[step * repricing]) / offer.index).mean())

        play_out(training, read)
        idle = ["markup"] if repricing else ["rise", "momentum", "unrest", "forecast"]
        free = {name: values[:1] if name in idle else values for name, values in cls.candidates.items()}
        return coordinate_search(worth, free, cls.fit_sweeps)


@dataclass(frozen=True)
class _Hour:
    """What it reads before an hour."""

    of_day: int
    offset: float
    forecast: Floats
    loads: Floats
    """[episode, load]"""
    trends: Floats


def _stacked(rows: Iterable[Iterable[Any]]) -> list[Floats]:
    return [np.array(column) for column in zip(*rows, strict=True)]


def _offer(knowns: list[Known]) -> _Offer:
    rows = (
        (k.index, k.forecast, k.expected[k.weekend].mean(axis=0), expected_prices(k).mean(axis=0))
        for k in knowns
    )
    return _Offer(Terms(*_stacked(vars(k.terms).values() for k in knowns)), *_stacked(rows))


def _hour(knowns: list[Known]) -> _Hour | None:
    """None at the first step."""
    day, hour = divmod(knowns[0].hour, HOURS)
    rows = ((k.forecast[hour], k.expected[k.weekend[day], hour], k.trends) for k in knowns)
    return None if day < 0 else _Hour(hour, knowns[0].settings.min_index_per_mwh, *_stacked(rows))


def _day_prices(options: Any, offer: _Offer) -> Floats:
    """[episode, hour]: the forecast, with some of the last day's error."""
    return offer.forecast + options.carry * (offer.corrected - offer.forecast)


def _next_price(options: Any, offer: _Offer, hour: _Hour) -> Floats:
    lately = hour.trends.T
    last = lately[trends.LAST_LOG] + trends.log_price(offer.index, hour.offset)
    rise = options.rise * lately[trends.RISE_FROM_HERE] + options.momentum * lately[trends.LAST_RISE]
    rise += options.unrest * lately[trends.UNREST]
    rise += options.forecast * (trends.log_price(hour.forecast, hour.offset) - last)
    return np.exp(last + rise) - hour.offset


def _signed_kw(options: Any, offer: _Offer) -> Floats:
    """[episode, contract]: of each in turn, the power that saves the most beyond its price."""
    blocks, prices = offer.terms.blocks, options.worth * _day_prices(options, offer)
    open_kw, signed_kw = options.cover * offer.loads[..., CHARGE], np.zeros(blocks.shape[:2])
    for k, delivers in enumerate(offer.terms.delivers[0]):
        sizes_kw, hours = blocks[:, k, None, :, SIZE_KW], delivers > 0
        ends_kw = sizes_kw.cumsum(axis=-1)
        # The gain bends only where a block ends or an hour is covered.
        bends_kw = np.column_stack([0 * offer.index, ends_kw[:, 0], open_kw[:, hours]])
        amounts_kw = np.minimum(bends_kw, ends_kw[..., -1])[..., None]
        saved = np.minimum(amounts_kw, open_kw[:, None, hours]) * prices[:, None, hours]
        paid = (amounts_kw - ends_kw + sizes_kw).clip(0, sizes_kw) * blocks[:, k, None, :, PRICE]
        best = (saved.mean(axis=-1) - paid.sum(axis=-1)).argmax(axis=1)
        signed_kw[:, k] = amounts_kw[np.arange(len(best)), best, 0]
        open_kw = (open_kw - signed_kw[:, [k]] * delivers).clip(0)
    return signed_kw


def _actions(options: Any, offer: _Offer, signed_kw: Floats, hour: _Hour | None) -> Floats:
    """With the pair of tariffs that earns the most in the hour, or at the first step in the whole day."""
    terms, forward_kw = offer.terms, signed_kw @ offer.terms.delivers[0]
    if hour is None:
        prices = options.markup * _day_prices(options, offer)
        earned = sum(_earned(terms, offer.loads[:, t], forward_kw[:, t], prices[:, t]) for t in range(HOURS))
    else:
        earned = _earned(terms, hour.loads, forward_kw[:, hour.of_day], _next_price(options, offer, hour))
    best = np.reshape(earned, (-1, len(signed_kw))).argmax(axis=0)
    return encode(terms, np.column_stack(divmod(best, terms.discharge.shape[1])), signed_kw)


def _earned(terms: Terms, loads: Floats, forward_kw: Floats, price: Floats) -> Floats:
    """[charge step, discharge step, episode], in thousandths and before the contracts' cost."""
    charge, discharge = terms.charge.T[:, :, None], terms.discharge.T
    charged, discharged = charge[SHARE] * loads[:, CHARGE], discharge[SHARE] * loads[:, DISCHARGE]
    pool = np.maximum(charged - discharged - forward_kw, 0)
    return charge[TARIFF] * charged - discharge[TARIFF] * discharged - price * pool
