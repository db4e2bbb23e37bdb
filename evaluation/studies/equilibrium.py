"""The aggregators' game: search for an equilibrium, or measure how far some policies are from one."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, field_validator

from evgym import release
from evgym.arrays import Floats
from evgym.baselines.price_maker import nash
from evgym.baselines.price_maker.bidding_game import BiddingGame, Deviation, Player, Type
from evgym.baselines.price_maker.policies import Count
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.envs import plotting
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.pool import Pool, make_pool
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.simulation import PriceMaker, bid_columns, clock_hours
from evgym.envs.single import SingleEnv
from evgym.errors import InputError
from evgym.evaluation.policies import policy_spec
from evgym.evaluation.reports.page import Picture, describe, new_figure, page
from evgym.evaluation.reports.tables import Table, as_csv
from evgym.evaluation.wrapped import Wrapped
from evgym.files import write_atomically, write_json
from evgym.parallel import check_workers, spread
from evgym.settings import Settings, plain

FORMAT = 1
_DEFAULT_ITERATIONS = {"best_response": 12, "regression": 40}
_DRAWS_PER_SCENARIO = 10


class GameOptions(Settings):
    aggregators: PositiveInt = 3
    method: Literal["best_response", "regression"] = "best_response"
    types: tuple[tuple[PositiveFloat, PositiveFloat, PositiveFloat], ...] = ()
    """Each is factors on a and on b, and a probability. With none, everybody's type is known."""
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.95
    scenarios: Count = 40
    draws: Count | None = None
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 0.01
    iterations: Annotated[int, Field(gt=0, le=100_000)] | None = None
    time_limit: PositiveFloat = 60.0
    seed: NonNegativeInt = 0

    @field_validator("types")
    @classmethod
    def _add_up(cls, types: tuple[tuple[float, float, float], ...]) -> tuple[tuple[float, float, float], ...]:
        if types and abs((total := sum(kind[2] for kind in types)) - 1) > 1e-6:
            raise ValueError(f"their probabilities add up to {total:g}, and must add up to 1.")
        return types


@dataclass(frozen=True, eq=False)
class Game:
    """Where a search ended, or where some policies stand."""

    options: GameOptions
    bidding: BiddingGame
    found: nash.Found
    policies: Sequence[str]
    cpu_seconds: float

    @property
    def largest_gain(self) -> float:
        return max(deviation.gain for deviation in self.found.deviations)

    @property
    def largest_gain_bound(self) -> float | None:
        bounds = [deviation.gain_bound for deviation in self.found.deviations]
        return None if None in bounds else max(bound for bound in bounds if bound is not None)

    @property
    def is_equilibrium(self) -> bool | None:
        """None if no gain over the tolerance was found, but none is ruled out either."""
        if self.largest_gain > self.options.tolerance:
            return False
        bound = self.largest_gain_bound
        return True if bound is not None and bound <= self.options.tolerance else None

    def players(self) -> list[dict[str, Any]]:
        return [self._player(*pair) for pair in zip(self.bidding.players, self.found.deviations, strict=True)]

    def _player(self, player: Player, deviation: Deviation) -> dict[str, Any]:
        probability, payoff = self.bidding.market.probability, deviation.payoff
        profits = payoff.ledger.sum(axis=1)
        mean = float(probability @ profits)
        return {
            "aggregator": player.index + 1,
            "type": [player.type.curvature, player.type.value, player.type.probability],
            "policy": self.policies[player.index] if self.policies else None,
            "awarded_mwh": float(payoff.award_mw[:, 0].sum()),
            "delivered_mwh": float(probability @ player.draw_mw.sum(axis=1)),
            "regulation_mw": float(payoff.award_mw[:, 1:].sum()),
            "mean": mean,
            "sd": float(np.sqrt(probability @ (profits - mean) ** 2)),
            "cvar": payoff.value,
            "gain": deviation.gain,
            "gain_bound": deviation.gain_bound,
            "bids": bid_columns(player.bids, player.terms),
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": release.VERSION,
            "method": None if self.policies else self.options.method,
            "equilibrium": self.is_equilibrium,
            "tolerance": self.options.tolerance,
            "largest_gain": self.largest_gain,
            "largest_gain_bound": self.largest_gain_bound,
            "iterations": self.found.iterations,
            "cpu_seconds": self.cpu_seconds,
            "players": self.players(),
        }

    def table(self) -> Table:
        options, rows = self.options, []
        for p in self.players():
            kind = " (a × {:g}, b × {:g})".format(*p["type"]) if options.types else ""
            name = f"{p['aggregator']}{kind}" + (f": {p['policy']}" if p["policy"] else "")
            figures = [
                p[key] for key in ("awarded_mwh", "delivered_mwh", "regulation_mw", "mean", "sd", "cvar")
            ]
            rows.append([name, *figures, _percent(p["gain"]), _percent(p["gain_bound"])])
        verdict = {True: "An", False: "No", None: "Not a proven"}[self.is_equilibrium]
        bound = self.largest_gain_bound
        notes = [
            f"{verdict} equilibrium to within {100 * options.tolerance:g}%: the largest gain that a best response "
            f"finds is {_percent(self.largest_gain)}, and "
            + (
                "there is no bound."
                if bound is None
                else f"the bidders' model bounds it by {_percent(bound)}."
            ),
            ("" if self.policies else f"{self.found.iterations} iterations of {options.method}, ")
            + f"{self.cpu_seconds:.0f} CPU seconds.",
        ]
        if any(deviation.timed_out for deviation in self.found.deviations):
            notes.insert(1, "A best response ran out of time, so a gain may be larger. Raise --time-limit.")
        header = ["aggregator", "awarded MWh", "delivered MWh", "regulation MW·h", "mean", "sd"]
        header += [f"CVaR {100 * options.alpha:g}%", "gain", "at most"]
        network = self.bidding.market.pool.system.network.name
        return Table(
            f"The game on {network}: payoff in USD over {options.scenarios} scenarios", header, rows, notes
        )

    def picture(self) -> Picture:
        figure = new_figure(8, 5.5)
        axes = plotting.hour_axes(figure, 3, fleets.START_HOUR)
        colours = (plotting.DOWN, plotting.UP, plotting.SPIN, plotting.OTHER)
        below_mw = np.zeros((fleets.HOURS, 3))
        pairs = list(zip(self.bidding.players, self.found.deviations, strict=True))
        for index in range(self.options.aggregators):
            above_mw = below_mw + sum(
                p.type.probability * d.payoff.award_mw for p, d in pairs if p.index == index
            )
            label = f"aggregator {index + 1}" if index < len(colours) else None
            for axis, low, high in zip(axes, below_mw.T, above_mw.T, strict=True):
                axis.stairs(high, baseline=low, fill=True, color=colours[index % len(colours)], label=label)
            below_mw = above_mw
        for axis, name in zip(axes, ("energy", "regulation up", "regulation down"), strict=True):
            axis.set_ylabel(f"{name}, MW")
        plotting.legends(axes[0])
        return Picture(f"Awards in the game on {self.bidding.market.pool.system.network.name}", figure)

    def save(self, folder: Path) -> Path:
        summary = self.to_dict()
        bids = [
            {"aggregator": p["aggregator"], "a_factor": p["type"][0], "b_factor": p["type"][1], "hour": clock}
            | {name: round(values[hour], 6) for name, values in p["bids"].items()}
            for p in summary["players"]
            for hour, clock in enumerate(clock_hours())
        ]
        settings = self.bidding.market.pool.settings.model_dump(exclude_defaults=True)
        facts = describe(plain(settings | self.options.model_dump(exclude_defaults=True)))
        write_json(folder / "results.json", summary)
        write_atomically(folder / "bids.csv", as_csv(bids))
        write_atomically(
            folder / "report.html", page("The aggregators' game", [self.table(), self.picture()], facts)
        )
        return folder / "report.html"


class _SpreadGame(BiddingGame):
    """Best responses to one profile are independent. Those of a round are not: each sees the move before."""

    jobs, backend = 1, "local"

    def deviations(self) -> list[Deviation]:
        self.retrace()
        calls = [(player,) for player in self.players]
        return list(spread(self.deviation, calls, jobs=self.jobs, backend=self.backend))


def equilibrium(
    options: GameOptions,
    settings: Mapping[str, Any],
    policies: Sequence[Any] = (),
    progress: bool = False,
    jobs: int = 1,
    backend: str = "local",
) -> Game:
    """On the day of `options.seed`. With `policies`, one for each aggregator or one for all, nothing is searched."""
    check_workers(jobs, backend)
    began, count = time.process_time(), options.aggregators
    if len(policies) not in (0, 1, count):
        raise InputError(
            f"There are {len(policies)} policies for {count} aggregators. Give one each, or one for all."
        )
    if policies and options.types:
        raise InputError("A policy does not bid by type. Give either policies or types.")
    policies = list(policies) * (count if len(policies) == 1 else 1)
    pool = make_pool(PriceMakerSettings.parse(settings), count)
    bids = [_bids_of(policy, pool, index, options.seed) for index, policy in enumerate(policies)]
    draws = options.draws or min(_DRAWS_PER_SCENARIO * options.scenarios, 2000)
    market = ScenarioMarket(
        pool, pool.draw(options.seed)[0], pool.sample(draws, options.scenarios, options.seed)
    )
    types = [Type(*kind) for kind in options.types] or [Type()]
    bidding = _SpreadGame(market, options.alpha, types, options.tolerance, options.time_limit)
    bidding.jobs, bidding.backend = jobs, backend

    iterations = options.iterations or _DEFAULT_ITERATIONS[options.method]
    rng = np.random.default_rng(options.seed)
    if policies:
        for player, own in zip(bidding.players, bids, strict=True):
            player.bids = own
        bidding.plan_deliveries()
        found = nash.Found(bidding.deviations(), 0)
    else:
        nash.start_at_random(bidding, rng)
        if options.method == "regression":
            found = nash.by_regression(bidding, iterations, rng, progress)
        else:
            found = nash.by_best_responses(bidding, iterations, progress)
    return Game(options, bidding, found, list(map(str, policies)), time.process_time() - began)


def _bids_of(policy: Any, pool: Pool, index: int, seed: int) -> Floats:
    """Bids are sealed, so a policy makes the same ones by itself as in the game."""
    settings: dict[str, Any] = dict(pool.settings) | {"aggregator": pool.row_of(index)}
    env = SingleEnv("price_maker", **settings)
    assert isinstance(env.simulation, PriceMaker)
    env.simulation.inhabit(pool.seen_by(index))
    spec = policy_spec(policy, env.simulation)
    if spec.kind == "oracle":
        raise InputError(
            "The oracle knows one future, and the game is played over many. Give another policy."
        )
    played = Wrapped(env, spec.wrappers)
    act, _ = spec.bind(env, played.action_space)
    observation = played.reset(seed)
    for _ in range(pool.hours):
        observation = played.step(act(observation))
    return env.simulation.days[0].bids()[0]


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.2%}"
