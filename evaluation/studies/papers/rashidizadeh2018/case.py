"""The case study, rebuilt. The paper prints no hourly data, but its tables fix six totals of them."""

import functools

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.retail.planning import Solution, optimise
from evgym.baselines.retail.scenarios import Scenarios
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.retail.state import TARIFF, Terms
from evgym.evaluation.studies.papers.rashidizadeh2018.published import ALPHA, Row
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.sampling import normal_segments

# Derived from Tables 3 and 5, for the whole market: [charging, discharging].
DAILY_KWH = np.array([6792.8, 602.65])
LOWEST_KW = np.array([165.0, 16.5])
"""In the emptiest hour of any scenario."""
POOL_VALUE = np.array([191.1415, 15.0161])
"""The expected value at pool prices of the energy above the lowest, in euros."""

# Standard deviations, as shares of the mean. They move the CVaR, and no expected value.
PRICE_SD = 0.18
"""Fitted, to the nearest per cent, to the CVaR that the paper gains from β = 0 to 15."""
DEMAND_SD = 0.05
"""Assumed, like the shapes in `scenarios`."""


def scenarios() -> Scenarios:
    """Five segments of the price against five of the demand, around profiles that have the paper's totals."""
    errors, chances = normal_segments(5)
    price_factors, demand_factors = 1 + PRICE_SD * errors, 1 + DEMAND_SD * errors
    hours = np.arange(HOURS)
    daytime = 1 - np.cos(2 * np.pi * (hours - 4) / HOURS)
    evening = daytime * np.exp(-(((hours - 19) / 3) ** 2))

    floor_kw, shapes = LOWEST_KW / demand_factors.min(), np.column_stack([daytime, evening])
    loads = floor_kw + shapes / shapes.sum(axis=0) * (DAILY_KWH - HOURS * floor_kw)
    # A level and an evening peak: the two that give both pool values.
    parts = np.column_stack([np.ones(HOURS), evening])
    prices = parts @ np.linalg.solve((loads - LOWEST_KW).T @ parts / 1000, POOL_VALUE)
    return Scenarios(
        np.repeat(np.outer(price_factors, prices), len(errors), axis=0),
        np.tile(np.multiply.outer(demand_factors, loads), (len(errors), 1, 1)),
        np.outer(chances, chances).ravel(),
    )


def terms(participation: float = 1.0) -> Terms:
    """Tables 1 and 2, with every discharge share multiplied by `participation`."""
    settings = RetailSettings.parse(dict.fromkeys(("charge_curve", "discharge_curve", "contracts"), "paper"))
    charge, discharge, one = settings.charge_curve, settings.discharge_curve, np.ones(())
    return Terms(
        np.column_stack([charge.quotes, charge.shares]),
        np.column_stack([discharge.quotes, participation * np.array(discharge.shares)]),
        np.array([contract.blocks(one, one) for contract in settings.contracts]),
        np.array([contract.delivers(0) for contract in settings.contracts]),
    )


@functools.cache
def solve(beta: float, participation: float, row: Row | None = None) -> Solution:
    """The paper's MILP. With a `row`, the tariffs are that row's, and the model chooses the rest."""
    offered = terms(participation)
    if row is not None:
        charge = _only(offered.charge, row.charge_tariff)
        discharge = _only(offered.discharge, row.discharge_tariff)
        offered = Terms(charge, discharge, offered.blocks, offered.delivers)
    return optimise(offered, scenarios(), "once", alpha=ALPHA, beta=beta, surplus=False)


def _only(curve: Floats, tariff: float) -> Floats:
    return curve[curve[:, TARIFF] == tariff]
