"""A parking lot as two pooled batteries: the stochastic linear program (20) to (39) of Neyestani 2016.

Columns run [KIND, scenario, hour], in MW and MWh. Cars leave as an hour begins, so a 25th hour sees the last
ones off. Energy may pass between the cars of a pool, which real stations cannot do.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from evgym.arrays import Floats, kernel
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX1, FIX2, FLEX1, FLEX2, Tariffs
from evgym.fleet.vehicles import HOURS

PERIODS = HOURS + 1

G2V_IN, G2V_STORED, FLEX1_LEAVES, V2G_IN, OUT, RESERVE, V2G_STORED = range(7)
FLEX2_GAINS, FLEX2_GIVES = 7, 8  # What leaves with flex2 cars above, or below, what they came with.
KINDS = 9

# Rows run [FAMILY, scenario, hour].
G2V_BALANCE, V2G_BALANCE, POWER_LIMIT, ENERGY_LIMIT = range(4)

# `tally[SUM, contract, scenario, hour]`: over the cars that arrive, are parked, or leave.
ARRIVING, CARS, MAX_POWER, LEAST, CAPACITY, CAME_WITH, TARGET, FULL, SPARE = range(9)


class Structure(NamedTuple):
    matrix: sparse.csc_array
    expectation: sparse.csr_array
    """Equations (7) to (9): from the columns to the mean [in, out or reserve, hour], flattened."""


@dataclass(frozen=True, eq=False)
class PooledLot:
    """The lot maximises `constant` − (cost + expectationᵀ·unit_costs(prices))ᵀy."""

    structure: Structure
    cost: Floats
    constant: float
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    delivered: Floats
    """By hour, the expected share of the reserve that is called and delivered."""
    tally: Floats

    def unit_costs(self, price_in: Floats, price_out: Floats, price_reserve: Floats) -> Floats:
        """Equation (20): what a MWh in, a MWh out and a MW of reserve cost the lot, [..., 3·hour]."""
        return np.concatenate([price_in, -price_out, -price_reserve - self.delivered * price_out], axis=-1)


def pool(
    days: Floats,
    tariffs: Tariffs,
    efficiency: float,
    max_soc: float,
    called: Floats,
    outage_rate: float,
    traded: bool,
) -> PooledLot:
    """The program for equally likely `days[scenario, car, FIELD]`. `called` is ρ by hour."""
    tally = _tally(days)
    g2v, v2g = tally[:, FIX1] + tally[:, FLEX1], tally[:, FIX2] + tally[:, FLEX2]
    fix1, flex1, fix2, flex2 = (tally[:, contract] for contract in (FIX1, FLEX1, FIX2, FLEX2))
    lower, upper, cost = np.zeros((3, KINDS, len(days), PERIODS))

    upper[G2V_IN], upper[G2V_STORED] = g2v[MAX_POWER], max_soc * g2v[CAPACITY]  # (30), (28)
    upper[V2G_IN] = upper[OUT] = v2g[MAX_POWER]  # (31)
    upper[RESERVE] = v2g[MAX_POWER] * traded
    lower[V2G_STORED], upper[V2G_STORED] = v2g[LEAST], max_soc * v2g[CAPACITY]  # (29)
    lower[FLEX1_LEAVES], upper[FLEX1_LEAVES] = flex1[TARGET], flex1[FULL]  # (26)
    owed = flex2[TARGET] - flex2[CAME_WITH]  # (27)
    lower[FLEX2_GAINS], upper[FLEX2_GAINS] = np.maximum(owed, 0), flex2[FULL] - flex2[CAME_WITH]
    upper[FLEX2_GIVES] = np.maximum(-owed, 0)

    balance = g2v[ARRIVING] - fix1[TARGET], v2g[ARRIVING] - fix2[TARGET] - flex2[CAME_WITH]  # (23), (24)
    row_upper = np.array([*balance, v2g[MAX_POWER], -v2g[LEAST]])
    row_lower = row_upper.copy()
    row_lower[POWER_LIMIT:] = -np.inf

    price, wear = tariffs.charging_per_mwh(), tariffs.degradation_per_mwh  # (25), with (36) to (39)
    cost[FLEX1_LEAVES], cost[FLEX2_GAINS] = -price[FLEX1], -price[FLEX2]
    cost[FLEX2_GIVES], cost[V2G_IN], cost[OUT] = tariffs.v2g_per_mwh, wear, wear
    cost[RESERVE, :, :HOURS] = called * (wear + tariffs.v2g_per_mwh)
    sure = price[FIX1] * (fix1[TARGET] - fix1[CAME_WITH]) + price[FIX2] * (fix2[TARGET] - fix2[CAME_WITH])
    sure -= price[FLEX1] * flex1[CAME_WITH] + tariffs.extra_per_mwh * v2g[SPARE]
    sure += tariffs.parking_per_hour * (g2v[CARS] + v2g[CARS])
    return PooledLot(
        *(structure(len(days), efficiency), cost.ravel() / len(days), float(sure.sum()) / len(days)),
        *(lower.ravel(), np.maximum(lower, upper).ravel(), row_lower.ravel(), row_upper.ravel()),
        delivered=called * (1 - outage_rate),
        tally=tally,
    )


@functools.lru_cache(maxsize=16)
def structure(scenarios: int, efficiency: float) -> Structure:
    """(21): stored − stored before − η·in + flex1 leaves = arrives − fix1 leaves
    (22): stored − stored before − η·in + out/η + flex2 gains − flex2 gives = arrives − what else leaves
    (32): out + reserve ≤ the stations' power
    (33): reserve/η − stored ≤ −the least charge
    """
    same = sparse.eye_array(scenarios * PERIODS)
    change = same - sparse.kron(sparse.eye_array(scenarios), sparse.eye_array(PERIODS, k=-1))
    flex2 = {FLEX2_GAINS: same, FLEX2_GIVES: -same}
    families = (
        {G2V_STORED: change, G2V_IN: -efficiency * same, FLEX1_LEAVES: same},
        {V2G_STORED: change, V2G_IN: -efficiency * same, OUT: same / efficiency, **flex2},
        {OUT: same, RESERVE: same},
        {RESERVE: same / efficiency, V2G_STORED: -same},
    )
    matrix = sparse.block_array([[row.get(kind) for kind in range(KINDS)] for row in families], format="csc")
    matrix.eliminate_zeros()
    traded = np.zeros((3, KINDS))
    traded[0, [G2V_IN, V2G_IN]] = traded[1, OUT] = traded[2, RESERVE] = 1
    mean = sparse.kron(np.full((1, scenarios), 1 / scenarios), sparse.eye_array(HOURS, PERIODS))
    expectation = sparse.csr_array(sparse.kron(traded, mean))
    expectation.eliminate_zeros()
    return Structure(matrix, expectation)


@kernel
def _tally(days: Floats) -> Floats:
    tally = np.zeros((SPARE + 1, 4, len(days), PERIODS))
    for scenario in range(len(days)):
        cars = days[scenario]
        for i in range(len(cars)):
            comes, leaves, contract = (
                int(cars[i, t.ARRIVAL]),
                int(cars[i, t.DEPARTURE]),
                int(cars[i, t.CONTRACT]),
            )
            if leaves == comes:
                continue
            tally[ARRIVING, contract, scenario, comes] += cars[i, t.ARRIVAL_KWH] / 1000
            for hour in range(comes, leaves):
                tally[CARS, contract, scenario, hour] += 1
                tally[MAX_POWER, contract, scenario, hour] += cars[i, t.MAX_KW] / 1000
                tally[LEAST, contract, scenario, hour] += cars[i, t.LEAST_KWH] / 1000
                tally[CAPACITY, contract, scenario, hour] += cars[i, t.BATTERY_KWH] / 1000
            tally[CAME_WITH, contract, scenario, leaves] += cars[i, t.ARRIVAL_KWH] / 1000
            tally[TARGET, contract, scenario, leaves] += cars[i, t.TARGET_KWH] / 1000
            tally[FULL, contract, scenario, leaves] += cars[i, t.FULL_KWH] / 1000
            tally[SPARE, contract, scenario, leaves] += cars[i, t.SPARE_KWH] / 1000
    return tally
