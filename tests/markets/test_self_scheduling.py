import itertools
from dataclasses import replace

import numpy as np
import pytest
from switching import keeps_minimum_times

from evgym.grid.matpower import Cost
from evgym.markets.patterns import merit_order_cost, with_minimum_times
from evgym.markets.self_scheduling import self_schedule, supply_function
from evgym.markets.units import Units

UNITS = replace(
    Units.from_costs([0, 0], 10, 50, [Cost(0, 0, np.ones(3))] * 2, 2, ramp_mw=[20, 40]),
    min_up_hours=np.array([3, 1]),
    min_down_hours=np.array([2, 3]),
    startup_cost=np.array([4.0, 1.0]),
    shutdown_cost=np.array([2.0, 3.0]),
)
OUTPUT_MW = np.tile([10.0, 30.0, 50.0], (2, 1))


def earned(unit, levels, earnings):
    on, mw = [level >= 0 for level in levels], [OUTPUT_MW[unit, level] for level in levels]
    if not keeps_minimum_times(on, UNITS.min_up_hours[unit], UNITS.min_down_hours[unit]):
        return -np.inf
    total = sum(earnings[hour, unit, level] for hour, level in enumerate(levels) if level >= 0)
    for hour in range(1, len(on)):
        if on[hour] and on[hour - 1] and abs(mw[hour] - mw[hour - 1]) > UNITS.ramp_mw[unit]:
            return -np.inf
        if on[hour] != on[hour - 1]:
            total -= (UNITS.startup_cost if on[hour] else UNITS.shutdown_cost)[unit]
    return total


@pytest.mark.parametrize("seed", range(4))
def test_a_self_schedule_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    earnings = rng.normal(0, 6, (6, 2, 3)) + rng.normal(-3, 12, (6, 2, 1))
    levels = self_schedule(UNITS, OUTPUT_MW, earnings)
    for unit in range(2):
        best = max(earned(unit, day, earnings) for day in itertools.product(range(-1, 3), repeat=6))
        assert earned(unit, levels[:, unit], earnings) == pytest.approx(best)


def test_a_supply_function_follows_35_and_36_between_its_limits():
    a, b, wanted, price = np.array(0.01), np.array(38.0), 100.0, 45.0
    slope, intercept = a * price / (b + a * wanted), b * price / (b + a * wanted)
    mw = np.array([50.0, 100.0])
    assert supply_function(a, b, wanted, price, mw, 1.0) == pytest.approx([intercept + 50 * slope, 45])
    assert supply_function(a, b, wanted, 30.0, mw, 1.0) == pytest.approx([39, 40])
    assert supply_function(a, b, wanted, 300.0, mw, 0.5) == pytest.approx([58.5, 60])


def test_minimum_times_are_kept_by_running_longer():
    for day in itertools.product([False, True], repeat=7):
        on = np.array([day, day]).T
        kept = with_minimum_times(UNITS, on)
        for unit, times in enumerate(zip(UNITS.min_up_hours, UNITS.min_down_hours, strict=True)):
            assert keeps_minimum_times(kept[:, unit], *times)
            assert (kept[:, unit] >= day).all()
            assert (kept[:, unit] == day).all() == keeps_minimum_times(day, *times)


def test_merit_order_by_hand():
    mw = np.array([[[5.0, 10.0], [5.0, 0.0]]])
    cost = merit_order_cost(np.array([[30.0, 20.0]]), mw, np.array([[12.0, 12.0]]), cap=100)
    assert cost[0] == pytest.approx([10 * 20 + 2 * 30, 5 * 30 + 7 * 100])
