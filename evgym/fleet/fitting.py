"""Fit a fleet's habits to a log of charging sessions."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from evgym.arrays import Bools, Floats
from evgym.data.tables import SessionTable
from evgym.errors import InputError, notice
from evgym.fleet import generation, sessions
from evgym.fleet import vehicles as v
from evgym.fleet.mobility import Fleet, Habit
from evgym.fleet.source import Population
from evgym.uncertainty.reduction import reduce_scenarios

MIN_SESSIONS = 30

_HABIT_COUNTS = (1, 2, 3, 5, 8, 12)
_PARAMETERS_PER_HABIT = 8
_MOST_MODELS = 8
_MOST_STAYS = 10_000
# Without it, a habit would close in on a few stays that share a time. In hours², hours² and kWh.
_LEAST_VARIANCE = np.diag([0.02, 0.02, 0.02])
# A habit links departure to arrival, but not energy to either.
_LINKED = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]])


class _Mixture(NamedTuple):
    membership: Floats  # [habit, stay]
    information_criterion: float


def fit_fleet(log: SessionTable, chosen: Bools, base: Fleet, start_hour: int | None = None) -> Fleet:
    """`base`, with the habits and start hour of the chosen sessions, and their vehicles where the log says.

    The habits are a Gaussian mixture over the stays that an environment would draw from the log, which are
    cut at the episode's edges. The Bayesian information criterion decides how many there are.
    """
    if chosen.sum() < MIN_SESSIONS:
        raise InputError(
            f"Too few sessions to fit a fleet: {chosen.sum()}, where {MIN_SESSIONS} are needed. "
            "Give a longer log, or use this one as it is with --sessions."
        )
    if start_hour is None:
        start_hour = sessions.quietest_hour(log, chosen)
    stays, spans = sessions.pool(log, chosen, base, start_hour)
    changes: dict[str, Any] = {"trips": [], "start_hour": start_hour}
    if np.isfinite([log.max_kw[chosen], log.battery_kwh[chosen]]).any():
        changes["models"] = _models(stays)
        changes["charger_kw"] = max(base.charger_kw, *(model["max_kw"] for model in changes["models"]))
    fleet = Fleet.parse(base.model_dump() | changes)
    weekdays, weekends = (stays[first:end] for first, end in spans)
    if len(stays) > len(weekdays) and min(len(weekdays), len(weekends)) >= MIN_SESSIONS:
        habits = [_on(habit, share, 0) for habit, share in _habits(weekdays, fleet)]
        habits += [_on(habit, 0, share) for habit, share in _habits(weekends, fleet)]
    else:
        notice(f"Weekdays or weekends have under {MIN_SESSIONS} stays, so the fitted fleet is alike on both.")
        habits = [_on(habit, share, share) for habit, share in _habits(stays, fleet)]
    return Fleet.parse(fleet.model_dump() | {"habits": habits})


def _on(habit: dict[str, float], weekday_share: float, weekend_share: float) -> dict[str, float]:
    return habit | {"weekday_share": weekday_share, "weekend_share": weekend_share}


def _habits(stays: Floats, fleet: Fleet) -> list[tuple[dict[str, float], float]]:
    """Habits and their shares, the commonest first."""
    # The root keeps a few large charges from claiming most of the habits.
    points = np.column_stack([stays[:, v.ARRIVAL], stays[:, v.DEPARTURE], np.sqrt(stays[:, v.NEED_KWH])])
    counts = [count for count in _HABIT_COUNTS if count * _PARAMETERS_PER_HABIT <= len(stays)]
    membership = min((_mixture(points, n) for n in counts), key=lambda m: m.information_criterion).membership
    membership = membership[np.argsort(-membership.sum(axis=1))]
    # Rounding the running total keeps the shares' sum at one.
    shares = np.diff(membership.mean(axis=1).cumsum().round(4), prepend=0.0).round(4).tolist()
    return [(_habit(stays, weight, fleet), share) for weight, share in zip(membership, shares, strict=True)]


def _mixture(points: Floats, count: int) -> _Mixture:
    """Expectation-maximisation from representative stays, so that there is no seed and no restart."""
    sample = points[:: -(-len(points) // _MOST_STAYS)]
    few = sample[:: -(-len(sample) // 500)]
    centres = few[reduce_scenarios(few, None, count)[0]]
    nearest = np.linalg.norm(sample - centres[:, None], axis=2).argmin(axis=0)
    membership = (nearest == np.arange(count)[:, None]).astype(float)
    likelihood = -np.inf
    for _ in range(200):
        weights = membership[membership.sum(axis=1) >= 1]
        before, (membership, likelihood) = likelihood, _assign(sample, sample, weights)
        if abs(likelihood - before) < 1e-4 * len(sample):
            break
    penalty = len(weights) * _PARAMETERS_PER_HABIT * np.log(len(sample))
    return _Mixture(_assign(points, sample, weights)[0], penalty - 2 * likelihood)


def _assign(points: Floats, sample: Floats, weights: Floats) -> tuple[Floats, float]:
    """The points' membership of the habits that the weighted sample defines, and their log-likelihood."""
    density = np.empty((len(weights), len(points)))
    for habit, weight in enumerate(weights):
        mean, covariance = _moments(sample, weight)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance * _LINKED + _LEAST_VARIANCE))
        squares = np.square(whiten @ (points - mean).T).sum(axis=0)
        density[habit] = np.log(weight.mean() * whiten.diagonal().prod()) - squares / 2
    total = logsumexp(density, axis=0)
    return np.exp(density - total), total.sum()


def _moments(points: Floats, weight: Floats) -> tuple[Floats, Floats]:
    mean = weight @ points / weight.sum()
    apart = points - mean
    return mean, apart.T * weight @ apart / weight.sum()


def _habit(stays: Floats, weight: Floats, fleet: Fleet) -> dict[str, float]:
    (arrival, departure, kwh), covariance = _moments(stays[:, [v.ARRIVAL, v.DEPARTURE, v.NEED_KWH]], weight)
    arrival_sd, departure_sd, kwh_sd = np.sqrt(covariance.diagonal())
    arrival_hour = round(fleet.start_hour + arrival, 3) % 24
    habit = {
        "arrival_hour": arrival_hour,
        "arrival_sd_hours": arrival_sd,
        "departure_hour": arrival_hour + max(departure - arrival, 0.01),
        "departure_sd_hours": departure_sd,
        "correlation": np.clip(covariance[0, 1] / max(arrival_sd * departure_sd, 1e-9), -1, 1),
    }
    # Drawn energies are cut to the battery and the stay, so the distance is raised until their mean is right.
    km_per_kwh = plain = fleet.efficiency / fleet.kwh_per_km
    for _ in range(4):
        habit |= {"distance_km": kwh * km_per_kwh, "distance_sd_km": kwh_sd * km_per_kwh}
        alone = fleet.model_copy(update={"habits": (Habit.parse(_on(habit, 1, 1)),)})
        drawn = Population(generation.distributions(alone, fleet.start_hour)).scenarios(1, 20_000, 0)
        km_per_kwh = min(km_per_kwh * kwh / drawn.fleet[0, v.NEED_KWH].mean().clip(1e-9), 2 * plain)
    return {name: round(float(value), 3) for name, value in habit.items()}


def _models(stays: Floats) -> list[dict[str, float]]:
    """A few pairs of battery and charger that stand for all in the log."""
    pairs = stays[:: -(-len(stays) // 2000), [v.BATTERY_KWH, v.MAX_KW]].round(1).clip(0.1)
    pairs, counts = np.unique(pairs, axis=0, return_counts=True)
    kept, shares = reduce_scenarios(np.log(pairs), counts, _MOST_MODELS)
    return [
        {"share": round(share, 4), "battery_kwh": battery_kwh, "max_kw": max_kw}
        for share, (battery_kwh, max_kw) in zip(shares.tolist(), pairs[kept].tolist(), strict=True)
    ]
