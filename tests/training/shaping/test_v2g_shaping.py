import numpy as np
import pytest
from v2g_days import car, make, market, staged

from evgym.envs.v2g import margins
from evgym.envs.v2g import state as s
from evgym.training.shaping.v2g import V2GShaper


def test_shaping_keeps_the_lead_of_one_play_over_another():
    """Exactly so without calls and spikes, and where the guess is right."""
    env = make(spin_calls_per_day=0, fleet={"max_soc": 1})
    simulation, rng, totals = env.unwrapped.simulation, np.random.default_rng(0), []
    shaper = V2GShaper(simulation)
    for _ in range(2):
        env.reset(seed=0)
        day = simulation.state["markets"][0]
        day[:, s.REAL_TIME] = day[:, s.DAY_AHEAD] + 5
        simulation.state["guesses"][0] = day
        steps = [(env.step(rng.uniform(-1, 1, 4))[1], shaper(simulation.everyone)[0]) for _ in range(48)]
        totals.append(np.sum(steps, axis=0))
    lead, shaped_lead = totals[0] - totals[1]
    scale = margins.price_scale(
        day, simulation.shadows["plugged"][simulation.state["weekend"][0]], simulation.terms
    )
    assert abs(lead) > 0.01
    assert shaped_lead == pytest.approx(200 * lead / scale)


@pytest.mark.parametrize(("first_price", "earned"), [(10, 0), (50, -0.3)])
def test_a_purchase_is_charged_at_once_what_it_costs_beyond_the_cheapest_hour(first_price, earned):
    day = market([first_price, 20, 60])
    simulation = (env := staged([car(0, 8, need=10)], day)).unwrapped.simulation
    simulation.state["guesses"][0] = day
    env.step(simulation.known(0)._action_for(np.array([-10, np.inf, 0, 0])))
    scale = margins.price_scale(
        day, simulation.shadows["plugged"][simulation.state["weekend"][0]], simulation.terms
    )
    assert V2GShaper(simulation)(simulation.everyone)[0] * scale / 200 == pytest.approx(earned, abs=1e-6)
