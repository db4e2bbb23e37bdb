"""What an evaluation found."""

import functools
import json
import math
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import evgym
from evgym.arrays import Floats
from evgym.envs.simulation import Simulation
from evgym.evaluation import summaries, tables
from evgym.evaluation.entrants import Entrant
from evgym.evaluation.episodes import Episode
from evgym.evaluation.statistics import interval
from evgym.files import claim_folder, write_atomically, write_json
from evgym.settings import plain
from evgym.uncertainty.tail import cvar

FORMAT = 1


class Results:
    """`print` gives the table, `results["robust"]` one policy's figures, and `save` the files."""

    def __init__(
        self,
        simulation: Simulation,
        settings: dict[str, Any],
        entrants: dict[str, Entrant],
        played: dict[str, list[Episode]],
        shown: list[str],
    ) -> None:
        self._simulation, self._settings = simulation, settings
        self._entrants, self._played, self._shown = entrants, played, shown

    def __getitem__(self, policy: str) -> dict[str, Any]:
        return self._summary["policies"][policy]

    def __str__(self) -> str:
        return tables.as_text(summaries.ranking(self._summary))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `results.json` holds it. docs/evaluation.md lists the keys."""
        return json.loads(json.dumps(self._summary))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write results.json, summary.csv, episodes.csv and report.html. Returns the report's path."""
        from evgym.evaluation.report import evaluation_report

        folder = claim_folder(folder, overwrite)
        write_json(folder / "results.json", self._summary)
        write_atomically(folder / "summary.csv", tables.as_csv(summaries.summary_rows(self._summary)))
        rows = [
            {"policy": name, "seed": e.seed, "day": e.day, "profit": e.profit}
            | {f"ledger_{key}": value for key, value in e.ledger.items()}
            | {**e.metrics, "seconds": e.seconds}
            for name in self._shown
            for e in self._played[name]
        ]
        write_atomically(folder / "episodes.csv", tables.as_csv(rows))
        firsts = {name: (self._entrants[name], self._played[name][0]) for name in self._shown}
        write_atomically(folder / "report.html", evaluation_report(self._summary, self._settings, firsts))
        return folder / "report.html"

    @functools.cached_property
    def _summary(self) -> dict[str, Any]:
        profits = {name: np.array([e.profit for e in played]) for name, played in self._played.items()}
        means = {name: float(values.mean()) for name, values in profits.items()}
        optimisers = [name for name in self._shown if self._entrants[name].kind == "optimiser"]
        best = max(optimisers, key=means.__getitem__, default=None)
        first = self._played[self._shown[0]]
        rule, oracle = (
            max((means[name] for name, e in self._entrants.items() if e.kind == kind), default=None)
            for kind in ("rule", "oracle")
        )
        scale = {"score": oracle, "gain_captured": None if best is None else means[best]}
        return {
            "format": FORMAT,
            "version": evgym.__version__,
            "env": self._simulation.task.id,
            "settings": plain(self._settings),
            "data": self._simulation.hashes,
            "currency": self._simulation.currency,
            "episodes": len(first),
            "seeds": [e.seed for e in first],
            "days": [e.day for e in first],
            "rule_mean": rule,
            "oracle_mean": oracle,
            "best_optimiser": best,
            "policies": {name: self._figures(name, profits, best, rule, scale) for name in self._shown},
        }

    def _figures(
        self,
        name: str,
        profits: dict[str, Floats],
        best: str | None,
        rule: float | None,
        scale: dict[str, Any],
    ) -> dict[str, Any]:
        """`scale` holds the means that count as 100, where `rule` counts as 0."""
        mean = float(profits[name].mean())

        def percent_of_way_to(goal: float | None) -> float | None:
            if rule is None or goal is None or goal <= rule:
                return None
            return 100 * ((mean - rule) / (goal - rule))

        played, own = self._played[name], profits[name]
        lead = None if best is None else own - profits[best]
        return {
            "kind": self._entrants[name].kind,
            "profits": own.tolist(),
            "mean": mean,
            "ci95": interval(own),
            "cvar95": cvar(own, 0.95),
            "score": percent_of_way_to(scale["score"]),
            "gain_captured": percent_of_way_to(scale["gain_captured"]),
            "versus_best": None if lead is None else {"mean": float(lead.mean()), "ci95": interval(lead)},
            **details(played),
        }


def episodes_of(results: Results, policy: str) -> list[Episode]:
    """For evgym's own use: episodes are not part of the interface of `Results`."""
    return results._played[policy]


def details(played: Sequence[Episode]) -> dict[str, Any]:
    """What episodes say of a policy beside its profits."""
    return {
        "ledger": _means([e.ledger for e in played]),
        "metrics": _means([e.metrics for e in played]),
        # The median leaves out a process's first solve, which loads the libraries.
        "seconds_per_episode": float(np.median([e.seconds for e in played])),
        "plans": _plans(played),
    }


def _means(rows: Sequence[dict[str, float]]) -> dict[str, float]:
    return {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}


def _plans(played: Sequence[Episode]) -> dict[str, Any] | None:
    plans = [e.plan for e in played if e.plan is not None]
    if not plans:
        return None

    def mean(field: str) -> float | None:
        values = [getattr(plan, field) for plan in plans]
        return None if None in values else float(np.mean(values))

    gap = max(plan.gap for plan in plans)
    means = {field: mean(field) for field in ("objective", "bound", "mean", "cvar", "settled")}
    statuses = dict(Counter(plan.status for plan in plans))
    return means | {"largest_gap": gap if math.isfinite(gap) else None, "statuses": statuses}
