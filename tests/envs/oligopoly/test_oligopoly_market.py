import itertools
from dataclasses import replace

import numpy as np
import pytest
from contract import case
from pypower.makePTDF import makePTDF
from scipy.optimize import linprog
from switching import keeps_minimum_times

from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.market import Market, total_cost
from evgym.envs.oligopoly.power_system import make_system
from evgym.envs.oligopoly.price_loop import run_loop
from evgym.envs.oligopoly.rivals import Rivals
from evgym.envs.oligopoly.settings import MarketSettings, OligopolySettings

GENCOS = [genco.model_dump() for genco in MarketSettings().gencos]


def first_hours(offers, hours):
    return replace(
        offers, **{name: getattr(offers, name)[:hours] for name in ("minimum", "energy", "reserve")}
    )


def by_hand(rivals, offers, load_mw, on):
    """The day's cost on a copper plate, written out apart from the product's programs. Infinite if it cannot be."""
    units, (hours, count) = rivals.units, on.shape
    cost = np.concatenate([offers.energy[:, :, None], offers.reserve], axis=2)
    most = np.stack([units.max_mw - units.min_mw, rivals.reserve_mw, rivals.reserve_mw], axis=1) / 4
    pick = np.eye(cost.size).reshape(*cost.shape, -1).sum(axis=3)
    total = load_mw.sum(axis=1)
    needs = np.column_stack([total - on @ units.min_mw, 0.1 * total, 0.05 * total])
    rows, allowed = [], np.ones(cost.shape)
    for hour, unit in itertools.product(range(hours), range(count)):
        energy, spin, non_spin = pick[hour, unit]
        if not on[hour, unit]:
            allowed[hour, unit] = np.array([0, 0, units.quick_start_mw[unit] > 0])[:, None]
            continue
        rows += [(energy + spin + non_spin, 4 * most[unit, 0]), (spin + non_spin, rivals.reserve_mw[unit])]
        if hour and on[hour - 1, unit]:
            rows += [(sign * (energy - pick[hour - 1, unit, 0]), units.ramp_mw[unit]) for sign in (1, -1)]
    bounds = np.column_stack([np.zeros(cost.size), (allowed * most[..., None]).ravel()])
    found = linprog(
        cost.ravel(), *zip(*rows, strict=True), pick.sum(axis=1).reshape(3 * hours, -1), needs.ravel(), bounds
    )
    if not found.success:
        return np.inf
    startup, shutdown = offers.costs.gencos[3:]
    switches = np.diff(on.astype(int), axis=0)
    return (
        found.fun + (offers.minimum * on).sum() + ((switches > 0) * startup + (switches < 0) * shutdown).sum()
    )


@pytest.mark.parametrize("loads", [(55, 75, 45, 80), (38, 70, 36, 72)])
def test_the_commitment_equals_enumeration(loads, monkeypatch):
    changes = {"min_up_hours": 3, "min_down_hours": 2, "startup": 20, "shutdown": 10, "ramp_mw": 20}
    retailer = {"bus": 4, "peak_mw": 80, "intercept": 380, "slope": -0.1, "spread": 0}
    gencos = [GENCOS[k] | changes | {"min_mw": 10} for k in (2, 4, 5)]
    settings = MarketSettings.parse({"gencos": gencos, "retailers": [retailer]})
    rivals, load_mw = Rivals(settings), np.array(loads, dtype=float)[:, None]
    offers, at_cost = first_hours(rivals.at_cost(rivals.mean), 4), rivals.at_cost
    monkeypatch.setattr(rivals, "at_cost", lambda costs: first_hours(at_cost(costs), 4))
    searches, search = [], Market._committed
    monkeypatch.setattr(Market, "_committed", lambda *given: searches.append(1) or search(*given))
    cleared = Market(settings, rivals, load_mw).clear(offers, load_mw, Bids.buying(np.zeros(4)), exact=True)

    days = [day for day in itertools.product([False, True], repeat=4) if keeps_minimum_times(day, 3, 2)]
    states = (np.array(each).T for each in itertools.product(days, repeat=3))
    # Too little capacity needs no LP to be ruled out.
    costs = [
        by_hand(rivals, offers, load_mw, on)
        for on in states
        if (on @ rivals.units.max_mw >= 1.1 * load_mw[:, 0]).all()
    ]
    assert searches, "The shortest path alone settled it, so the MILP went untested."
    assert total_cost(cleared, offers) == pytest.approx(min(costs), abs=0.02)


@pytest.fixture(scope="module")
def system():
    return make_system(OligopolySettings.parse(case("oligopoly").SETTINGS))


def worst_loading(system, cleared, load_mw):
    """By PYPOWER's shift factors: the highest flow over its limit, intact and after any one outage."""
    network, rivals = system.market.schedule.network, system.market.rivals
    injection = np.zeros((len(load_mw), 6))
    np.add.at(injection.T, rivals.units.bus, cleared.output_mw.T)
    np.add.at(injection.T, rivals.retailer_bus, -load_mw.T)
    injection[:, system.market.bus] += cleared.fleet_mw[:, 0]
    assert injection.sum(axis=1) == pytest.approx(0, abs=1e-6)
    buses, lines = np.zeros((6, 13)), np.zeros((network.lines, 13))
    buses[:, 0], lines[:, 10] = range(6), 1
    lines[:, 0], lines[:, 1], lines[:, 3] = network.from_bus, network.to_bus, 100 / network.susceptance_mw
    loadings = []
    for lost in (None, *range(network.lines)):
        kept = np.arange(network.lines) != lost
        flows = injection @ makePTDF(100, buses, lines[kept], 0).T
        loadings.append((np.abs(flows) / network.limit_mw[kept]).max())
    return loadings[0], max(loadings[1:])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("exact", [False, True])
def test_a_schedule_holds_under_every_line_outage(system, exact):
    offers, load_mw = system.offers(system.market.rivals.mean), 1.05 * system.load_mw
    cleared = system.market.clear(offers, load_mw, Bids.buying(np.full(24, 8.0)), exact)
    intact, after = worst_loading(system, cleared, load_mw)
    assert intact <= 1 + 1e-7
    assert after == pytest.approx(system.settings.emergency_ratio)  # Reached, so security binds.

    units = system.market.rivals.units
    assert all(map(keeps_minimum_times, cleared.on.T, units.min_up_hours, units.min_down_hours))
    steps = np.abs(np.diff(cleared.output_mw, axis=0)) * (cleared.on[1:] & cleared.on[:-1])
    assert (steps <= units.ramp_mw + 1e-6).all()
    assert cleared.reserve_mw.sum(axis=1) == pytest.approx(np.outer(load_mw.sum(axis=1), [0.1, 0.05]))
    assert (cleared.output_mw + cleared.reserve_mw.sum(axis=2) <= units.max_mw + 1e-6).all()
    assert cleared.reserve_mw[~cleared.on, 0] == pytest.approx(0)


def test_competitive_rivals_give_marginal_cost_prices():
    free = [genco | {"ramp_mw": 200} for genco in GENCOS]
    values = {
        "rivals": "competitive",
        "gencos": free,
        "spin_share": 0,
        "non_spin_share": 0,
        "emergency_ratio": 100,
    }
    settings = MarketSettings.parse(values)
    rivals = Rivals(settings)
    load_mw = np.outer(np.linspace(0.3, 0.6, 24), rivals.peak_mw)
    offers = rivals.day_ahead(rivals.mean, np.full((24, 6), 70.0), np.full((24, 2), 30.0))
    cleared = Market(settings, rivals, load_mw).clear(offers, load_mw, Bids.buying(np.zeros(24)))
    a, b, low, high = (
        np.array([genco[key] for genco in GENCOS]) for key in ("quadratic", "linear", "min_mw", "max_mw")
    )
    between = cleared.on & (cleared.output_mw > low + 1e-6) & (cleared.output_mw < high - 1e-6)
    error = np.abs(b + 2 * a * cleared.output_mw - cleared.energy_price[:, :1])
    assert between.any(axis=1).all()
    # A block is priced at its middle, and is a quarter of the unit's range wide.
    assert (error <= a * (high - low) / 4 + 1e-6)[between].all()


def test_strategic_rivals_raise_prices_and_a_larger_fleet_lowers_the_reserve_price(system):
    market, load_mw, idle = system.market, system.load_mw, Bids.buying(np.zeros(24))
    offers = system.offers(market.rivals.mean)
    competitive, strategic = (
        market.clear(o, load_mw, idle) for o in (market.rivals.at_cost(market.rivals.mean), offers)
    )
    assert strategic.energy_price.mean() > competitive.energy_price.mean() + 0.5
    flooded = market.clear(offers, load_mw, Bids(np.tile([0, 50.0, 0], (24, 1)), np.full((24, 3), 2.0)))
    assert flooded.reserve_price[:, 0] == pytest.approx(2)
    assert flooded.fleet_mw[:, 1] == pytest.approx(0.1 * load_mw.sum(axis=1))


def test_bids_are_taken_only_at_their_price(system):
    rng, market = np.random.default_rng(0), system.market
    bids = Bids(rng.uniform([-20, 0, 0], 20, (24, 3)), rng.uniform([35, 5, 2], [50, 25, 10], (24, 3)))
    cleared = market.clear(system.offers(market.rivals.mean), system.load_mw, bids)
    gain = np.sign(bids.mw) * (
        np.column_stack([cleared.energy_price[:, market.bus], cleared.reserve_price]) - bids.price
    )
    assert cleared.fleet_mw[gain > 1e-6] == pytest.approx(bids.mw[gain > 1e-6])
    assert cleared.fleet_mw[gain < -1e-6] == pytest.approx(0)


def test_a_rivals_reserve_is_the_best_split_of_its_headroom(system):
    rivals, prices = system.market.rivals, np.tile([60.0, 40.0, 34.0], (24, 6, 1))
    wanted = rivals.wanted_mw(rivals.mean, prices)[5, 0]
    output, spin, non_spin = np.meshgrid(np.arange(50, 111, 5), *[np.linspace(0, 10, 401)] * 2, sparse=True)

    def profit(p, s, n):
        held = 40 * s - 15.2 * (s / 2 + s**2 / 20) + 34 * n - 7.6 * (n / 2 + n**2 / 20)
        return np.where((s + n <= 10 + 1e-9) & (p + s + n <= 110 + 1e-9), 22 * p - 0.01 * p**2 + held, 0)

    assert wanted[1:].min() > 0
    assert profit(*wanted) == pytest.approx(profit(output, spin, non_spin).max(), abs=1e-3)


def test_the_price_loop_says_whether_it_converged():
    settled = run_loop(np.array([40.0]), lambda prices: 30 + 0.3 * prices, rounds=50, damping=0.5)
    assert settled.converged
    assert settled.prices[0] == pytest.approx(30 / 0.7, abs=0.1)
    cycling = run_loop(
        np.array([40.0]), lambda prices: np.where(prices < 42, 45.0, 39.0), rounds=20, damping=0.5
    )
    assert (cycling.converged, len(cycling.residuals)) == (False, 20)
