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

from evgym import release
from evgym.envs.simulation import Simulation
from evgym.evaluation.policies import PolicySpec
from evgym.evaluation.reports import summaries, tables
from evgym.evaluation.rollout import Episode
from evgym.evaluation.scores import Scores, policies_of
from evgym.files import write_atomically, write_json
from evgym.folders import claim_folder
from evgym.settings import plain
from evgym.uncertainty.tail import cvar

FORMAT = 1


class Results:
    """`print` gives the table, `results["robust"]` one policy's figures, and `save` the files."""

    def __init__(
        self,
        simulation: Simulation,
        settings: dict[str, Any],
        specs: dict[str, PolicySpec],
        played: dict[str, list[Episode]],
        shown: list[str],
        floor_lacks: dict[str, str],
    ) -> None:
        self._simulation, self._settings, self._floor_lacks = simulation, settings, floor_lacks
        self._specs, self._played, self._shown = specs, played, shown

    def __getitem__(self, policy: str) -> dict[str, Any]:
        return policies_of(self._summary)[policy]

    def __str__(self) -> str:
        return "\n\n".join(
            map(tables.as_text, (summaries.ranking(self._summary), summaries.others(self._summary)))
        )

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `results.json` holds it. docs/evaluation.md lists the keys."""
        return json.loads(json.dumps(self._summary))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write results.json, summary.csv, episodes.csv and report.html. Returns the report's path."""
        from evgym.evaluation.reports.report import evaluation_report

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
        firsts = {name: (spec, self._played[name][0]) for name, spec in self._specs.items()}
        write_atomically(folder / "report.html", evaluation_report(self._summary, self._settings, firsts))
        return folder / "report.html"

    @functools.cached_property
    def _summary(self) -> dict[str, Any]:
        simulation, first = self._simulation, self._played[self._shown[0]]
        days = [e.day for e in first]
        policies: dict[str, dict[str, Any]] = {
            name: {"kind": spec.kind, "profits": [e.profit for e in self._played[name]]}
            for name, spec in self._specs.items()
        }
        scores = Scores({"policies": policies, "days": days})
        rule = scores.top(name for name in scores.of_kind("rule") if self._specs[name].source == "rule")
        oracle = scores.top(scores.of_kind("oracle"))
        for name, policy in policies.items():
            policy |= {
                "mean": scores.profit(name),
                "ci95": scores.interval(name),
                "cvar95": cvar(policy["profits"], 0.95),
                "score": (scores.share(name, rule, oracle) or {}).get("value"),
                **_as_means(scores.figures(name, rule)),
                **details(self._played[name]),
                "parameters": plain(self._specs[name].parameters),
            }
        return {
            "format": FORMAT,
            "version": release.VERSION,
            "env": simulation.task.id,
            "settings": plain(self._settings),
            "data": simulation.hashes,
            "currency": simulation.currency,
            "episodes": len(first),
            "seeds": [e.seed for e in first],
            "days": days,
            "split_days": None if simulation.history is None else simulation.history.days,
            "rule_mean": None if rule is None else scores.profit(rule),
            "oracle_mean": None if oracle is None else scores.profit(oracle),
            **scores.heading(),
            "floor_lacks": self._floor_lacks,
            "policies": {name: policies[name] for name in self._shown},
            "references": {name: policy for name, policy in policies.items() if name not in self._shown},
        }


def _as_means(figures: dict[str, Any]) -> dict[str, Any]:
    """The scorer's figures in the shapes of results.json, where a policy has one run."""
    gaps = {key: figures[key] for key in ("versus_best", "versus_floor") if figures[key]}
    means = {key: {"mean": gap["value"], "ci95": gap["ci95"]} for key, gap in gaps.items()}
    return figures | means | {"gain_captured": (figures["gain_captured"] or {}).get("value")}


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
