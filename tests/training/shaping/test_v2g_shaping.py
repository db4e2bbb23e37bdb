import numpy as np
import pytest
from v2g_days import car, make, market, staged

from evgym.envs.v2g import margins
from evgym.envs.v2g import settlement as s
from evgym.training.shaping.v2g import reward


def test_shaping_keeps_the_lead_of_one_play_over_another():
    """Exactly so without calls and spikes, and where the guess is right."""
    env = make(spin_calls_per_day=0, fleet={"max_soc": 1})
    simulation, rng, totals = env.unwrapped.simulation, np.random.default_rng(0), []
    for _ in range(2):
        env.reset(seed=0)
        day = simulation.markets[0]
        day[:, s.REAL_TIME] = day[:, s.DAY_AHEAD] + 5
        simulation.guesses[0] = day
        steps = [(env.step(rng.uniform(-1, 1, 4))[1], reward(simulation)[0]) for _ in range(48)]
        totals.append(np.sum(steps, axis=0))
    lead, shaped_lead = totals[0] - totals[1]
    level = margins.level(day, simulation.plugged[simulation.weekend[0]], simulation.terms)
    assert abs(lead) > 0.01
    assert shaped_lead == pytest.approx(200 * lead / level)


@pytest.mark.parametrize(("first_price", "earned"), [(10, 0), (50, -0.3)])
def test_a_purchase_is_charged_at_once_what_it_costs_beyond_the_cheapest_hour(first_price, earned):
    day = market([first_price, 20, 60])
    simulation = (env := staged([car(0, 8, need=10)], day)).unwrapped.simulation
    simulation.guesses[0] = day
    env.step(simulation.known(0).action_for(np.array([-10, np.inf, 0, 0])))
    level = margins.level(day, simulation.plugged[simulation.weekend[0]], simulation.terms)
    assert reward(simulation)[0] * level / 200 == pytest.approx(earned, abs=1e-6)
