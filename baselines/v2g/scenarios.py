"""What a V2G plan is made against, from the forecast, the past days and the expected fleet."""

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.v2g.fleets import LARGEST_SAMPLE, from_now
from evgym.baselines.v2g.model import Scenarios
from evgym.envs.v2g import dynamics
from evgym.envs.v2g import state as s
from evgym.envs.v2g.observation import SPREAD_BASE
from evgym.envs.v2g.state import Known
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets.calls import mean_events
from evgym.uncertainty.forecast import weights
from evgym.uncertainty.reduction import reduce_scenarios

# The share of the last hour's real-time spread that is left after each further hour.
_SPREAD_DECAY = 0.5
# A few weeks say little of an hour's mean spread, and one spike would pass for a pattern.
_SPREAD_RANGE, _MEAN_SPREAD_KEPT = (-1.0, 1.5), 0.3


def expected(known: Known, cohorts: int, seed: int) -> tuple[Scenarios, Vehicles]:
    """The average fleet and calls, at the forecast or, once they are known, the day-ahead prices."""
    present = known.present
    sample = known.population.scenarios(1, LARGEST_SAMPLE, known.weekend, seed)
    markets = np.empty((1, HOURS, s.MARKET_SIZE))
    markets[0, :, : s.PRICES] = known.forecast if present is None else present.prices
    markets[0, :, s.PRICES :] = mean_events(*known.event_rates)
    return _scenarios(known, sample, cohorts, markets, np.ones(1)), sample


def sampled(known: Known, count: int, cohorts: int, seed: int) -> tuple[Scenarios, Vehicles]:
    """The past days that best stand for all, each with a fleet of the real size and a day's calls."""
    day_ahead = known.past[:, :, [s.DAY_AHEAD, s.SPIN_PRICE, s.NON_SPIN_PRICE]]
    days, probability = reduce_scenarios(day_ahead, weights(len(day_ahead)), count)
    # With more scenarios than days, a day meets several fleets.
    place = np.arange(count) % len(days)
    probability = (probability / np.bincount(place))[place]
    markets = np.empty((count, HOURS, s.MARKET_SIZE))
    markets[:, :, : s.PRICES] = known.past[days[place]]
    keys = np.random.default_rng([seed, 1]).integers(2**64, size=count, dtype=np.uint64)
    for key, market in zip(keys, markets, strict=True):
        dynamics.draw_events(key, *known.event_rates, market)
    samples = known.population.scenarios(count, min(known.vehicles, LARGEST_SAMPLE), known.weekend, seed)
    return _scenarios(known, samples, cohorts, markets, probability), samples


def real_time_paths(known: Known, day_ahead: Floats) -> Floats:
    """[scenario, path, hour] around `day_ahead[scenario, hour]`: each past day's spreads, in proportion."""
    past = known.past[:, :, s.DAY_AHEAD]
    spreads = (known.past[:, :, s.REAL_TIME] - past) / (SPREAD_BASE + np.abs(past))
    spreads = spreads.clip(*_SPREAD_RANGE)
    spreads -= (1 - _MEAN_SPREAD_KEPT) * (weights(len(spreads)) @ spreads)
    if known.present is not None and (hour := known.present.hour) > 0:
        price, outcome = known.present.prices[hour - 1, [s.DAY_AHEAD, s.REAL_TIME]]
        surprise = (outcome - price) / (SPREAD_BASE + abs(price)) - spreads[:, [hour - 1]]
        spreads[:, hour:] += surprise * _SPREAD_DECAY ** np.arange(1, HOURS - hour + 1)
    return day_ahead[:, None] + (SPREAD_BASE + np.abs(day_ahead[:, None])) * spreads


def _scenarios(known: Known, samples: Vehicles, cohorts: int, markets: Floats, odds: Floats) -> Scenarios:
    hour = 0 if known.present is None else known.present.hour
    fleets = [from_now(known, samples.member(k), cohorts) for k in range(len(markets))]
    real_time = real_time_paths(known, markets[:, :, s.DAY_AHEAD])[:, :, hour:]
    divisible = samples.fleet.shape[2] > cohorts
    return Scenarios(fleets, markets[:, hour:], odds, real_time, weights(len(known.past)), divisible)
