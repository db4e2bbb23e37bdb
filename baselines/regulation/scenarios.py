"""What a Regulation plan is made against: fleets with their calls, and prices."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.cohorts import membership
from evgym.envs.regulation.state import CAPACITY_PRICES, DEPLOYMENTS, Known
from evgym.fleet import vehicles as v
from evgym.fleet.charging import Envelope, envelope
from evgym.fleet.future import Future
from evgym.fleet.vehicles import Vehicles
from evgym.uncertainty import history as h
from evgym.uncertainty.forecast import analogues
from evgym.uncertainty.reduction import reduce_scenarios

# Beyond this, a sample stands for the fleet, scaled up.
LARGEST_SAMPLE = 2000
# The share of the last hour's real-time forecast error that is left after each further hour.
_ERROR_DECAY = 0.5


@dataclass(frozen=True)
class Scenarios:
    """Every fleet meets every price path. Recourse follows the fleet, so it cannot foresee prices."""

    fleets: list[Envelope]
    """[hour, cohort] each, for the hours from now, counting energy from now."""
    deployed: Floats
    """[fleet, hour, product]"""
    fleet_probability: Floats
    capacity_prices: Floats
    """[path, hour, product]"""
    energy_prices: Floats
    """[path, hour]"""
    price_probability: Floats
    samples: Vehicles
    """The vehicles behind the fleets."""


def forecast(known: Known, cohorts: int, seed: int) -> Scenarios:
    """The average fleet, with the forecast prices and calls."""
    sample = known.population.scenarios(1, LARGEST_SAMPLE, known.weekend, seed)
    market = _updated(known, known.forecast[None])
    return _scenarios(sample, [_fleet_from_now(known, sample, cohorts)], market, market, np.ones(1))


def sampled(known: Known, fleets: int, cohorts: int, seed: int) -> Scenarios:
    """Fleets of the real size with the calls of typical past days, and past days' prices around the forecast."""
    markets, probability = analogues(known.past, known.forecast)
    markets = _updated(known, markets)
    calls = markets[:, :, DEPLOYMENTS].reshape(len(markets), -1)
    kept = np.resize(reduce_scenarios(calls, probability, min(fleets, len(calls)))[0], fleets)
    # A few days stand for many: keep their spread, and restore the mean.
    typical = (markets[kept] - markets[kept].mean(axis=0) + np.tensordot(probability, markets, 1)).clip(0, 1)
    samples = typical_fleets(known, fleets, seed)
    envelopes = [_fleet_from_now(known, samples.member(k), cohorts) for k in range(fleets)]
    return _scenarios(samples, envelopes, typical, markets, probability)


def realised(known: Known, future: Future, cohorts: int) -> Scenarios:
    """The episode as it will happen. With a cohort for each vehicle, their order is kept."""
    nothing = np.zeros(known.settings.vehicles)
    fleet = _merged(future.vehicles, nothing, nothing + 1, 0, cohorts, known.terms.protect)
    return _scenarios(future.vehicles, [fleet], future.market[None], future.market[None], np.ones(1))


def typical_fleets(known: Known, count: int, seed: int) -> Vehicles:
    """Equally likely fleets, one from the middle of each stratum of total need."""
    size = min(known.settings.vehicles, LARGEST_SAMPLE)
    drawn = known.population.scenarios(9 * count, size, known.weekend, seed)
    chosen = np.argsort(drawn.fleet[:, v.NEED_KWH].sum(axis=1))[4::9]
    chosen = np.random.default_rng(seed).permutation(chosen)
    return Vehicles(drawn.fleet[chosen], drawn.trips[chosen])


def _scenarios(
    samples: Vehicles, fleets: list[Envelope], calls: Floats, prices: Floats, odds: Floats
) -> Scenarios:
    capacity, energy = prices[:, :, CAPACITY_PRICES], prices[:, :, h.ENERGY_RT]
    equal = np.full(len(fleets), 1 / len(fleets))
    return Scenarios(fleets, calls[:, :, DEPLOYMENTS], equal, capacity, energy, odds, samples)


def _updated(known: Known, markets: Floats) -> Floats:
    """The hours from now, moved by the last real-time forecast error where that is known."""
    ahead = markets[:, known.hour :].copy()
    if known.present is not None and known.hour > 0:
        error = known.present.market[-1, h.ENERGY_RT] - known.forecast[known.hour - 1, h.ENERGY_RT]
        ahead[:, :, h.ENERGY_RT] += error * _ERROR_DECAY ** np.arange(1, ahead.shape[1] + 1)
    return ahead


def _fleet_from_now(known: Known, sample: Vehicles, cohorts: int) -> Envelope:
    """The vehicles known to be here, and the sample's in place of the others."""
    size, present = sample.fleet.shape[2], known.present
    charged, weight = np.zeros(size), np.full(size, known.settings.vehicles / size)
    if present is not None:
        fleet = sample.fleet[0]
        unseen = (fleet[v.ARRIVAL] > known.hour) | (fleet[v.DEPARTURE] <= fleet[v.ARRIVAL])
        seen = len(present.charged_kwh)
        weight = np.append(np.ones(seen), unseen * (known.settings.vehicles - seen) / max(unseen.sum(), 1))
        charged = np.append(present.charged_kwh, charged)
        sample = Vehicles(*(np.concatenate(p, axis=-1) for p in zip(present.vehicles, sample, strict=True)))
    return _merged(sample, charged, weight, known.hour, cohorts, known.terms.protect)


def _merged(
    vehicles: Vehicles, charged: Floats, weight: Floats, hour: int, cohorts: int, protect: bool
) -> Envelope:
    """Cohorts' envelopes as sums of their members'. A sum can do all that its members can, so it never loses."""
    cap, floor, ceiling = (part[0, hour:] for part in envelope(vehicles))
    # Tightening each vehicle's envelope changes nothing for it, but keeps the sums honest.
    floor = np.maximum.accumulate(np.where(cap > 0, floor - charged, 0.0).clip(0), axis=0)
    ceiling, cap = (ceiling - charged).clip(0), cap.copy()
    for t in range(len(cap)):
        cap[t] = np.minimum(cap[t], ceiling[t] - (floor[t - 1] if t and protect else 0.0)).clip(0)
        ceiling[t] = np.minimum(ceiling[t], cap[t] + (ceiling[t - 1] if t else 0.0))
    if protect:
        floor = np.minimum(floor, ceiling)
    parts = [part * weight for part in (cap, floor, ceiling)]
    if len(weight) > cohorts:
        fleet, active = vehicles.fleet[0], (weight > 0) & (ceiling[-1] + floor[-1] > 0)
        hours_needed = ceiling[-1] / fleet[v.MAX_KW]
        features = np.column_stack(
            [
                0.5 * np.maximum(fleet[v.ARRIVAL], hour),
                fleet[v.LEAVES],
                3 * hours_needed.clip(min=0.6),
                *(0.5 * vehicles.trips[0, :, v.TRIP_HOUR]),
            ]
        )
        groups = membership(features[active], cohorts)
        parts = [part[:, active] @ groups for part in parts]
    return Envelope(*parts)
