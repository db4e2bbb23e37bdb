import numpy as np
import pytest
from lots import car, local_market

from evgym.baselines.base import SolverOptions
from evgym.baselines.parking_lot.model import plan_cars
from evgym.envs.local_market.lot import LotSolver
from evgym.envs.parking_lot.settings import LotSettings
from evgym.envs.parking_lot.state import params
from evgym.fleet import pooled
from evgym.fleet import traffic as t

SETTINGS = LotSettings()


def both_profits(cars, seed, traded):
    rng, never = np.random.default_rng(seed), np.zeros(24)
    energy = rng.choice([20.0, 70.0, 120.0, 400.0], 24)
    prices = energy, energy - 10, rng.uniform(0, 30, 24)
    lot = pooled.pool(cars[None], SETTINGS.tariffs, 0.9, 0.95, never, 0.0, traded)
    answer = LotSolver(lot, lot.unit_costs(never, never, never)).answer(lot, lot.unit_costs(*prices))
    market = np.column_stack([*prices, never, never])
    plan, _ = plan_cars(cars, market, params(SETTINGS, traded)[0], SolverOptions())
    return answer.profit, plan.objective


@pytest.mark.parametrize("contract", range(4))
def test_a_pool_of_one_car_is_that_car(contract):
    cars = np.array([car(contract, 3, 12, stored=20 if contract == 3 else 10, target=15)])
    promised, real = both_profits(cars, contract, traded=False)
    assert promised == pytest.approx(real)


def test_a_pool_promises_more_than_its_cars_can_do():
    cars = local_market().unwrapped.simulation.market.traffic.scenarios(1, 0)[0]
    promised, real = both_profits(cars[cars[:, t.STATION] >= 0], 0, traded=True)
    assert promised > real + 0.1


def test_reserve_and_its_calls_by_hand():
    """One flex2 car holds 24 kWh for an hour. It sells 11 kW of reserve, a tenth of which is called."""
    cars = np.array([[car(3, 0, 1, stored=24, target=24)]])
    lot = pooled.pool(cars, SETTINGS.tariffs, 0.9, 0.95, np.full(24, 0.1), 0.5, traded=True)
    unit_costs = lot.unit_costs(np.full(24, 100.0), np.full(24, 60.0), np.full(24, 20.0))
    answer = LotSolver(lot, unit_costs).answer(lot, unit_costs)
    assert answer.trades_mw[:, 0] == pytest.approx([0, 0, 0.011])
    reserve = 0.011 * (20 + 0.1 * 0.5 * 60 - 0.1 * (20 + 130))
    assert answer.profit == pytest.approx(reserve - 0.006 * 5 + 0.1)
