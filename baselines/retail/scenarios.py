"""What Retail's one model is given: the forecast, possible episodes, or the real one."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.envs.retail import demand
from evgym.envs.retail.observation import price_scale
from evgym.envs.retail.state import LAST_DAY, Future, Known
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.forecast import analogues
from evgym.uncertainty.history import ENERGY_RT

_RUN_DAYS = 7
_KEPT_PER_DAY = 0.5


@dataclass(frozen=True)
class Scenarios:
    prices: Floats
    """[scenario, hour] in the pool, per MWh."""
    loads: Floats
    """[scenario, hour, load] of the whole market."""
    probability: Floats


def corrected(known: Known, hour: int, error: float) -> float:
    """The forecast for an hour of the day, if one of the errors that an agent observes were to go on."""
    return float(known.forecast[hour] + error * price_scale(known.forecast[hour], known.index))


def expected_prices(known: Known) -> Floats:
    """[day, hour]: the last day's error goes on through the first, and then fades."""
    errors = known.errors[LAST_DAY] * _KEPT_PER_DAY ** np.arange(len(known.weekend))
    return np.array([[corrected(known, hour, error) for hour in range(HOURS)] for error in errors])


def forecast(known: Known) -> Scenarios:
    return Scenarios(
        expected_prices(known).reshape(1, -1), known.expected[known.weekend].reshape(1, -1, 2), np.ones(1)
    )


def realised(future: Future) -> Scenarios:
    return Scenarios(future.prices[None], future.loads[None], np.ones(1))


def sampled(known: Known, count: int, fleets: int, seed: int) -> Scenarios:
    """Every path of prices with every path of demand, as the two are independent: at most `count` pairs."""
    rng, fleets = np.random.default_rng(seed), min(fleets, count)
    prices, probability = _price_paths(known, count // fleets, rng)
    days = fleet_days(known, fleets, seed)
    loads = np.concatenate([days[weekend, rng.permutation(fleets)] for weekend in known.weekend], axis=1)
    return Scenarios(
        np.repeat(prices, fleets, axis=0),
        np.tile(loads, (len(prices), 1, 1)),
        np.repeat(probability, fleets) / fleets,
    )


def fleet_days(known: Known, count: int, seed: int) -> Floats:
    """[weekend, count, hour, load], scaled so that a few days have the mean of many."""
    days = np.array([demand.sample(known.population, known.settings, count, w, seed) for w in (0, 1)])
    mean, expected = days.mean(axis=1, keepdims=True), known.expected[:, None]
    return np.where(mean > 0, days * expected / np.where(mean > 0, mean, 1.0), expected)


def _price_paths(known: Known, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For one day, the latest past days. For more, runs of a week of them, which keep a dear spell whole."""
    days, centre = len(known.weekend), expected_prices(known)
    past = known.past[-count:] if days == 1 else known.past
    shifted, probability = analogues(past, np.broadcast_to(centre[0, :, None], past.shape[1:]))
    prices = shifted[:, :, ENERGY_RT]
    if days == 1:
        return prices, probability
    firsts = rng.integers(len(past), size=(count, -(-days // _RUN_DAYS), 1))
    paths = prices[(firsts + np.arange(_RUN_DAYS)).reshape(count, -1)[:, :days] % len(past)]
    paths += centre - paths.mean(axis=(0, 1))
    return paths.reshape(count, days * HOURS), np.full(count, 1 / count)
