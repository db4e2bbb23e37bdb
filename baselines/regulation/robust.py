"""The budget-robust counterpart of the model: (12) of Lotfi 2024, in the form of Bertsimas and Sim."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.regulation.model import Model
from evgym.baselines.risk import protection
from evgym.envs.regulation.state import CAPACITY_PRICES, DEPLOYMENTS, Known
from evgym.uncertainty.forecast import analogues


@dataclass(frozen=True)
class Intervals:
    """Half-widths [hour, product] around the forecast. Where one is 0, the term is certain."""

    prices: Floats
    deployed: Floats


def intervals(known: Known, model: Model) -> Intervals:
    """Half of the middle 68% of the past days, which is a normal's standard deviation, kept in range."""
    low, high = np.quantile(analogues(known.past, known.forecast)[0], [0.16, 0.84], axis=0)
    width = np.minimum((high - low) / 2, np.abs(known.forecast))
    deployed = np.minimum(width, 1 - known.forecast)[:, DEPLOYMENTS]
    offerable = (model.scenarios.fleets[0].cap.sum(axis=1) > 0)[:, None] & known.traded
    return Intervals(width[:, CAPACITY_PRICES] * offerable, deployed * offerable)


def made_up_at(model: Model) -> float:
    """What a MWh more or less from calls is worth.

    Protected vehicles make up for it in other hours, at their average price. Others lose the tariff.
    """
    plugged = model.scenarios.fleets[0].cap.sum(axis=1) + 1e-12
    average = float(np.average(model.scenarios.energy_prices[0], weights=plugged))
    return average if model.terms.protect else model.terms.tariff_per_mwh


def band_prices(model: Model) -> tuple[float, float]:
    """What the environment would charge per MWh that calls push the fleet over its room, and under its targets.

    Either way the fleet cannot answer, so capacity goes unbacked: it loses its price and pays the penalty.
    """
    plugged = model.scenarios.fleets[0].cap.sum(axis=1) + 1e-12
    prices = np.average(model.scenarios.capacity_prices[0].clip(0), axis=0, weights=plugged)
    up, down, spin = (1 + model.terms.penalty_ratio) * prices
    return down, max(up, spin) if model.terms.protect else model.terms.unmet_per_mwh


def worst_case(
    model: Model, width: Intervals, price_budget: float, deployment_budget: float
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The profit that a one-scenario model keeps while deviations stay within the budgets, and its rows.

    For each hour t, with E the fleet's energy and B the most that calls can have moved it:

        band_cost ≥ over_price·(E + B − ceiling)        band_cost ≥ under_price·(floor − E + B)

    A day goes over or under, not both, so one cost covers the two.
    """
    scenarios, offers = model.scenarios, cp.vec(model.offers, order="C")
    hours = len(width.prices)
    margin = np.abs(scenarios.energy_prices[0] - made_up_at(model))[:, None]

    def worst(deviation: Floats, count: np.ndarray, budget: float) -> cp.Expression:
        return protection(cp.multiply(deviation.ravel(), offers), budget * count.sum()) / 1000

    profit = model.mean_profit() - worst(width.prices, width.prices > 0, price_budget)
    if deployment_budget == 0:
        return profit, []
    profit -= worst(width.deployed * margin, width.deployed > 0, deployment_budget)

    so_far = np.repeat(np.tri(hours), 3, axis=1) * width.deployed.ravel()
    spread = np.ones((hours, 1)) @ cp.reshape(offers, (1, offers.size), order="C")
    moved = protection(cp.multiply(so_far, spread), deployment_budget * (so_far > 0).sum(axis=1))
    energy, fleet = np.tri(hours) @ model.draw, scenarios.fleets[0]
    band_cost, (over_price, under_price) = cp.Variable(nonneg=True), band_prices(model)
    rows = [
        band_cost >= over_price * (energy + moved - fleet.ceiling.sum(axis=1)) / 1000,
        band_cost >= under_price * (fleet.floor.sum(axis=1) - energy + moved) / 1000,
    ]
    return profit - band_cost, rows
