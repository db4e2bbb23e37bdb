"""Steps 0 to 6 of Shafie-khah 2015: the market as the aggregator simulates it, over cases of rivals' costs."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.oligopoly.bidding import Bidder, Solving
from evgym.envs.oligopoly import price_loop
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.dynamics import Day
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.residual import ResidualDemand, probe, with_all_reserve
from evgym.envs.oligopoly.state import Conditions
from evgym.fleet.vehicles import Vehicles
from evgym.uncertainty.sampling import roulette_wheel

# Beyond this, a sample stands for the fleet.
LARGEST_SAMPLE = 2000


def draw_cases(
    system: PowerSystem, forecast_mw: Floats, weekend: int, count: int, seed: int
) -> list[Conditions]:
    """The first has the mean costs. The others come from the five-segment normal, in opposite pairs."""
    rng, vehicles = np.random.default_rng(seed), min(system.settings.vehicles, LARGEST_SAMPLE)
    drawn = roulette_wheel((count // 2, 1, system.market.rivals.unknowns), rng) * np.array([[1], [-1]])
    errors = np.vstack([np.zeros(system.market.rivals.unknowns), *drawn])
    fleets: Vehicles = system.source.expected.scenarios(count, vehicles, weekend, seed)
    return [system.draw(rng, errors[k], forecast_mw, fleets.member(k), weekend) for k in range(count)]


def play(system: PowerSystem, case: Conditions, bids: Bids, expected: Floats | None = None) -> Day:
    """Steps 2 to 5, with the fast commitment."""
    day = Day(system, case)
    day.clear(bids, exact=False, expected=expected)
    day.deliver_as_sold(bids)
    return day


@dataclass(frozen=True, eq=False)
class Round:
    bids: Bids
    days: list[Day]
    demands: list[ResidualDemand]

    @property
    def profit(self) -> float:
        return float(np.mean([day.profit for day in self.days]))


@dataclass(frozen=True)
class Game:
    rounds: int
    damping: float
    rungs: int
    """Asking prices at which the demand for reserve is probed. With none, the fleet takes prices as given."""
    rivals_learn: bool
    """Whether the rivals' expectations follow the loop, as the aggregator's do."""


def find_equilibrium(
    system: PowerSystem, cases: list[Conditions], events: Floats, game: Game, solving: Solving
) -> tuple[price_loop.Loop, list[Round]]:
    """The loop's prices are (cases, hours, columns). `events` are the calls that the fleet plans for."""
    bidder, rounds = Bidder(system, cases, events, solving), list[Round]()

    def steps_1_to_5(prices: Floats) -> Floats:
        before = rounds[-1].bids if rounds else Bids.buying(system.even_mw)
        expected = [own if game.rivals_learn else None for own in prices]
        demands = list(rounds[-1].demands) if rounds else []
        # Probes are most of the work, so after the first round they are renewed for one case at a time.
        stale = [len(rounds) % len(cases)] * game.rivals_learn if rounds else range(len(cases))
        for k in stale if game.rungs else ():
            offers = system.offers(cases[k].costs, expected[k])
            generous = with_all_reserve(system, before, cases[k].forecast_mw, cases[k].weekend)
            demands[k : k + 1] = [probe(system, offers, cases[k].forecast_mw, generous, game.rungs)]
        bids, _ = bidder.bid(prices.mean(axis=0), before.mw[:, 0], demands)
        days = [play(system, case, bids, own) for case, own in zip(cases, expected, strict=True)]
        rounds.append(Round(bids, days, demands))
        return np.array([day.prices for day in days])

    start = np.tile(system.expected.prices, (len(cases), 1, 1))
    return price_loop.run_loop(start, steps_1_to_5, game.rounds, game.damping), rounds
