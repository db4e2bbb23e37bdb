"""The paper's experiments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.regulation.simulation import Regulation
from evgym.envs.regulation.state import DRAW
from evgym.envs.simulation import build
from evgym.evaluation.evaluate import default_episodes, evaluate, prepare
from evgym.evaluation.results import Results, episodes_of
from evgym.evaluation.rollout import Episode
from evgym.evaluation.studies.papers.study import Study
from evgym.fleet.vehicles import BATTERY_KWH, HOURS

MODELS = ("deterministic", "robust")
TARIFFS = (30.0, 50.0, 70.0, 90.0)
_SWEEP_DAYS = 8


@dataclass(frozen=True)
class Day:
    """A model's bids, played with unprotected departures as in the paper."""

    load_mw: Floats
    """[day, local hour]"""
    final_soc: Floats
    """Per cent, of every vehicle on every day."""


@dataclass(frozen=True)
class Cases:
    world: str
    currency: str
    vehicles: int
    days: int
    budgets: Floats
    sweeps: dict[str, Floats]
    """The planned revenue by budget, for `price_budget` and `deployment_budget`."""
    main: Results
    """Both models at a budget of 0.5."""
    by_tariff: dict[str, Floats]
    """[tariff, (planned, realised)] for each model."""
    physical: dict[str, Day]


def run(study: Study) -> Cases:
    asked: dict[str, Any] = {"fleet": "paper", "vehicles": 10_000} | study.settings | {"control": "fleet"}
    if isinstance(asked["fleet"], dict):
        asked["fleet"] = {"base": "paper"} | asked["fleet"]
    simulation, settings = prepare("regulation", asked, study.episodes, study.seed, study.jobs)
    days = study.episodes or (default_episodes(simulation) if study.full else 40)
    few = min(days, 5 * _SWEEP_DAYS if study.full else _SWEEP_DAYS)

    def score(policies: Any, episodes: int, **changes: Any) -> Results:
        shared: dict[str, Any] = {"seed": study.seed, "jobs": study.jobs, "progress": study.progress}
        return evaluate(
            "regulation", policies, episodes=episodes, score=False, **shared, **settings | changes
        )

    budgets = np.linspace(0, 1, 11) if study.full else np.array([0, 0.1, 0.25, 0.5, 1])
    names = {
        key: [f"robust:budget=0,{key}={budget:g}" if budget else "deterministic" for budget in budgets]
        for key in ("price_budget", "deployment_budget")
    }
    swept = score([name for sweep in names.values() for name in sweep], few)
    main = score(MODELS, days)
    tariffs = [score(MODELS, few, tariff_per_mwh=tariff) for tariff in TARIFFS]
    return Cases(
        world="the built-in world" if simulation.settings.prices is None else "the given prices",
        currency=simulation.currency,
        vehicles=simulation.settings.vehicles,
        days=days,
        budgets=budgets,
        sweeps={key: np.array([swept[name]["plans"]["objective"] for name in names[key]]) for key in names},
        main=main,
        by_tariff={
            m: np.array([(r[m]["plans"]["objective"], r[m]["mean"]) for r in tariffs]) for m in MODELS
        },
        physical={model: _unprotected(settings, episodes_of(main, model)) for model in MODELS},
    )


def _unprotected(settings: dict[str, Any], episodes: list[Episode]) -> Day:
    simulation = build("regulation", settings | {"protect_departures": False})
    assert isinstance(simulation, Regulation)
    loads, socs = [], []
    for episode in episodes:
        assert episode.actions is not None
        simulation.reset(simulation.everyone, [episode.seed])
        for action in episode.actions:
            simulation.step(simulation.everyone, action[None])
        loads.append(
            np.roll(simulation.state["records"][0, :HOURS, DRAW], simulation.source.start_hour) / 1000
        )
        socs.append(100 * simulation.stored_kwh(0) / simulation.vehicles.fleet[0, BATTERY_KWH])
    return Day(np.array(loads), np.concatenate(socs))
