import pickle
from dataclasses import replace

import numpy as np
import pytest
from contract import baseline, make, play, profit, random_actor

from evgym import InputError
from evgym.envs.oligopoly import actions
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.oligopoly.settings import MarketSettings, OligopolySettings
from evgym.envs.v2g import state as s
from evgym.fleet import vehicles as v
from evgym.training.shaping.oligopoly import OligopolyShaper

GENCO, RETAILER = MarketSettings().gencos[0].model_dump(), MarketSettings().retailers[0].model_dump()


def begun(seed, **changes):
    env = make("oligopoly", **changes)
    env.reset(seed=seed)
    return env.unwrapped.simulation


def test_no_bids_make_money_without_vehicles():
    simulation, rng = begun(0), np.random.default_rng(0)
    system, conditions = simulation.system, simulation.future(0)
    conditions.vehicles.fleet[0, [v.ARRIVAL, v.DEPARTURE, v.LEAVES, v.NEED_KWH]] = 0
    corners = [np.tile(rng.choice([-1.0, 1.0], (2, 1, 6)), (1, 24, 1)).reshape(48, 6) for _ in range(5)]
    worst = 0.0
    for plan in (*corners, *rng.uniform(-1, 1, (3, 48, 6))):
        episode = Episode(system, conditions)
        for action in plan:
            episode.step(action)
        assert episode.day.ledgers.sum(axis=1).max() <= 1e-9
        worst = min(worst, episode.day.profit)
    assert worst < -100


def test_energy_is_conserved_and_owners_leave_charged():
    env = make("oligopoly")
    infos = [step[4] for step in play(env, random_actor(env, 0), seed=1)]
    day = env.unwrapped.simulation.games[0].day
    charged, discharged, unmet = (
        sum(i[key] for i in infos) for key in ("charged_kwh", "discharged_kwh", "unmet_kwh")
    )
    assert discharged > 0
    assert charged - discharged / 0.81 == pytest.approx(day.conditions.vehicles.fleet[0, v.NEED_KWH].sum())
    assert unmet == 0


def test_nothing_private_is_seen_before_it_happens():
    simulation = begun(2)
    real, rng = simulation.future(0), np.random.default_rng(0)
    other = begun(3).future(0)._replace(forecast_mw=real.forecast_mw, weekend=real.weekend)
    late = real.vehicles.member(0)
    coming = late.fleet[0, v.ARRIVAL] > 5
    late.fleet[0, v.NEED_KWH, coming] /= 2
    after_five = np.arange(24)[:, None] >= 5
    later = real._replace(
        load_mw=real.load_mw * (1 + 0.1 * after_five),
        events=np.where(after_five, 0.5, real.events),
        vehicles=late,
    )
    episodes = [Episode(simulation.system, conditions) for conditions in (real, other, later)]
    seen = np.zeros((48, 3, simulation.observation_size), dtype=np.float32)
    told = []
    for step, action in enumerate(rng.uniform(-0.5, 0.5, (48, 6))):
        told.append([pickle.dumps(replace(episode.known(), _system=None)) for episode in episodes])
        for episode, row in zip(episodes, seen[step], strict=True):
            episode.observe(row)
            episode.step(action)
    differs = (seen[:, 1:] != seen[:, :1]).any(axis=2)
    assert differs.argmax(axis=0).tolist() == [24, 30]
    assert [[day[k] != day[0] for day in told].index(True) for k in (1, 2)] == [24, 30]


@pytest.mark.parametrize(("limit", "moves"), [(-1.0, True), (0.9, False)])
def test_a_real_time_bid_is_taken_only_at_its_limit(limit, moves):
    game = begun(0).games[0]
    for step in range(24 + 10):
        game.step(
            np.array([0.5 * (step < 24) - 0.4 * (step == 33), limit if step == 33 else -1, -1, -1, 0, 0])
        )
    record = game.day.records[9]
    assert (record[s.BASE] < record[s.POSITION] - 1) == moves


def test_the_schedule_tells_any_price_from_no_trade():
    simulation = begun(0)
    for energy, limit in ((0.7, -1), (-0.5, -1), (0.7, 1), (-0.5, 1), (0.7, 0.5)):
        simulation.step(simulation.everyone, np.array([[energy, limit, 0, 0, 0, 0]]))
    floor, forecast = simulation.system.market.schedule.limits.floor, simulation.system.forecast()
    assert simulation.schedule(0)["limit_price"] == [None, None, 500, floor, pytest.approx(forecast[4, 0])]


@pytest.mark.parametrize(("limit", "power_kw"), [(500, -400), (1, -100)])
def test_a_physical_bid_and_delivery_arrive_as_given(limit, power_kw):
    """A further purchase in real time is taken without a limit, and not at a price of 1."""
    simulation, bid = begun(0), (-0.1, 300, 0.2, 0.05, 2, 1)
    for _ in range(24 + 5):
        values = np.array([*bid, -0.4, 0.15, 1, limit])
        simulation.step(simulation.everyone, simulation.from_physical(0, values)[None])
    names = "energy_mw", "limit_price", "spin_mw", "non_spin_mw", "spin_price", "non_spin_price"
    assert [simulation.schedule(0)[name][4] for name in names] == pytest.approx(bid)
    record = simulation.games[0].day.records[4]
    assert record[s.POSITION : s.BASE] == pytest.approx([-100, power_kw, 150, 50])
    assert simulation.known(0).present.sold[4] == pytest.approx([-100, 200, 50])


def test_generators_that_cannot_serve_the_typical_day_get_a_notice(caplog):
    begun(0)
    assert not caplog.text
    begun(0, gencos=[GENCO | {"max_mw": 400}])
    assert "In 24 of the typical day's hours" in caplog.text


@pytest.mark.parametrize("plugged_mw", [0.0, 12.0])
@pytest.mark.parametrize("mw", [(-3, 8, 2), (-20, 40, 0), (20, 0, 0), (0.5, 0, 19)])
def test_any_bid_that_a_fleet_could_back_survives_encoding(mw, plugged_mw):
    forecast, price = np.array([40.0, 40.0, 15.0, 6.0]), np.array([47.0, 12.0, 9.0])
    usual = actions.Usual(20.0, plugged_mw, plugged_mw / 3)
    action = actions.encode_bid(np.array(mw, dtype=float), price, usual, forecast)
    assert np.abs(action).max() <= 1
    assert np.array(actions.decode_bid(action, usual, forecast)) == pytest.approx(np.array([mw, price]))


def test_action_zero_charges_on_arrival_and_offers_the_headroom_at_the_forecast():
    mw, price = actions.decode_bid(np.zeros(6), actions.Usual(20, 12, 4), np.array([40.0, 40.0, 15.0, 6.0]))
    assert (*mw, *price[1:]) == pytest.approx((-4, 16, 0, 15, 6))


def test_shaping_only_moves_credit_in_time():
    simulation, rng, shaped, earned = begun(0), np.random.default_rng(0), 0.0, 0.0
    shaper = OligopolyShaper(simulation)
    for _ in range(48):
        simulation.step(simulation.everyone, rng.uniform(-0.3, 0.3, (1, 6)))
        shaped, earned = shaped + shaper(simulation.everyone)[0], earned + simulation.ledger.sum()
    game = simulation.games[0]
    needed_mwh = game.day.conditions.vehicles.fleet[0, v.NEED_KWH].sum() / 1000
    fixed = needed_mwh * (40 - game.forecast[:, s.DAY_AHEAD].mean())
    assert shaped * simulation.settings.vehicles / 10 == pytest.approx(earned - fixed)


def test_a_large_fleet_gains_by_knowing_that_it_moves_prices():
    env = make("oligopoly", vehicles=5000)
    policies = [baseline("oligopoly", name, env) for name in ("rule", "price_taker", "equilibrium")]
    rule, taker, equilibrium = (profit(env, policy, seed=0) for policy in policies)
    assert rule < taker < 0.8 * equilibrium
    assert policies[1].plan.settled < 0.8 * policies[1].plan.objective
    assert len(policies[2].plan.residuals) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gencos": [GENCO, GENCO | {"min_mw": 200}]}, r"gencos\.1: min_mw=200 must be below max_mw=110"),
        ({"gencos": [GENCO | {"quadratic": -1}]}, r"gencos\.0\.quadratic=-1"),
        ({"gencos": [GENCO | {"bus": 7}]}, r"gencos\.0\.bus=7"),
        ({"gencos": [GENCO | {"ramp": 7}]}, "Did you mean 'ramp_mw'"),
        ({"gencos": [GENCO]}, "max_mw add up to 110"),
        ({"fuel_price": 20}, r"gencos\.0 costs up to 804"),
        ({"retailers": [RETAILER | {"slope": 0.1}]}, r"retailers\.0\.slope=0.1"),
        ({"retailers": [RETAILER | {"slope": -10}]}, r"retailers\.0: slope=-10"),
        ({"retailers": [RETAILER | {"peak_mw": float("nan")}]}, r"retailers\.0\.peak_mw=nan"),
        ({"retailers": [{"bus": 3}]}, r"retailers\.0\.peak_mw is missing"),
    ],
)
def test_bad_rivals_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        OligopolySettings.parse(changes)
