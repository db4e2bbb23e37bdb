"""The one scorer: every comparison that an evaluation or a leaderboard makes, from profits by run and episode."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from evgym.arrays import Floats
from evgym.evaluation.statistics import Bootstrap, Resampled, middle_95, ratio_interval

FEWEST_EPISODES = 3
"""Two values can agree closely by luck, and one always does."""
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 5, 7)


def policies_of(record: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Those that were asked for, and then those that were played unasked."""
    return record["policies"] | record.get("references", {})


@dataclass(frozen=True)
class Gap:
    """One policy's paired lead over another."""

    value: float
    ci95: list[float]
    tied: bool
    """They differ by no more than rounding."""
    told: bool
    """The episodes can tell it from luck."""


class Scores:
    """Of a record as results.json holds it, or a leaderboard's task.

    It needs only the `days`, and each policy's `kind` and `profits`, or its `runs` with theirs.
    """

    def __init__(self, record: Mapping[str, Any]) -> None:
        policies, days = policies_of(record), record["days"]
        self.bootstrap = Bootstrap(days)
        self.too_few = (len(days) if None in days else len(set(days))) < FEWEST_EPISODES
        self._kinds = {name: p["kind"] for name, p in policies.items()}
        self._samples = {
            name: self.bootstrap.resample([run["profits"] for run in p.get("runs", [p])], name)
            for name, p in policies.items()
        }
        self.floor, self.best = self.top(self.of_kind("rule")), self.top(self.of_kind("optimiser"))
        self.separable: bool | None = None
        """None without a floor or an optimiser."""
        if self.floor is not None and self.best is not None:
            bounded = self._share(self._samples[self.best], self.floor, self.best)
            self.separable = self.gap(self.best, self.floor).told and bool(bounded and bounded["ci95"])

    def of_kind(self, kind: str) -> list[str]:
        return [name for name, own in self._kinds.items() if own == kind]

    def top(self, names: Iterable[str]) -> str | None:
        return max(names, key=self.profit, default=None)

    def ranked(self) -> list[str]:
        return sorted(self._samples, key=lambda name: -self.profit(name))

    def profit(self, name: str) -> float:
        """The interquartile mean over runs of the mean over episodes."""
        return self._samples[name].value

    def interval(self, name: str) -> list[float]:
        return middle_95(self._samples[name].draws)

    def gap(self, name: str, other: str) -> Gap:
        return self._gap(self._samples[name], other)

    def share(self, name: str, zero: str | None, hundred: str | None) -> dict[str, Any] | None:
        """How far a policy is on the way from one to another, in percent. None unless that way leads up."""
        return self._share(self._samples[name], zero, hundred)

    def heading(self) -> dict[str, Any]:
        return {"floor": self.floor, "best_optimiser": self.best, "separable": self.separable}

    def figures(self, name: str, rule: str | None, run: int | None = None) -> dict[str, Any]:
        """A policy's comparisons, or those of one of its runs. `gain_captured` is measured from `rule`."""
        own = self._samples[name]
        if run is not None:
            own = self.bootstrap.resample(own.profits[run])

        def versus(other: str | None) -> dict[str, Any] | None:
            gap = None if other is None else self._gap(own, other)
            return None if gap is None else {"value": gap.value, "ci95": gap.ci95}

        skill = (self._share(own, self.floor, self.best) if self.separable else None) or {}
        wins = None if self.best is None else own.profits > self._samples[self.best].profits
        return {
            "gain_captured": self._share(own, rule, self.best),
            "versus_best": versus(self.best),
            "versus_floor": versus(self.floor),
            "skill": skill.get("value"),
            "skill_ci95": skill.get("ci95"),
            "win_rate": None if wins is None else float(wins.mean()),
        }

    def episodes_needed(self, name: str, other: str) -> int | None:
        """About how many would tell a gap of this size four times in five. For a gap that is not tied.

        None if no number would, because `name`'s training runs differ by too much.
        """
        own, base = self._samples[name], self._samples[other]
        gap, played = abs(own.value - base.value), own.profits.shape[1]
        runs, passing = 1.96 * float(own.other_runs.std()), _passing_share(own.profits)
        if runs * math.sqrt(1 - passing) >= gap:
            return None

        def enough(count: int) -> bool:
            error, margin = self.bootstrap.project(own.other_episodes - base.other_episodes, count)
            left = runs * math.sqrt(1 - passing + passing * played / count)
            # Four normal draws in five lie above −0.84.
            return gap >= math.hypot(margin, left) + 0.84 * error

        counts = (round(step * 10**power) for power in itertools.count() for step in _ROUND_NUMBERS)
        return next(count for count in counts if count > played and enough(count))

    def _gap(self, own: Resampled, other: str) -> Gap:
        base = self._samples[other]
        low, high = bounds = middle_95(own.draws - base.draws)
        tied = math.isclose(own.value, base.value, rel_tol=1e-6, abs_tol=1e-6)
        return Gap(own.value - base.value, bounds, tied, not (self.too_few or tied or low <= 0 <= high))

    def _share(self, own: Resampled, zero: str | None, hundred: str | None) -> dict[str, Any] | None:
        if zero is None or hundred is None or self.profit(hundred) <= self.profit(zero):
            return None
        start, end = self._samples[zero], self._samples[hundred]
        bounds = ratio_interval(own.draws - start.draws, end.draws - start.draws)
        return {
            "value": 100 * ((own.value - start.value) / (end.value - start.value)),
            "ci95": None if bounds is None else [100 * bound for bound in bounds],
        }


def _passing_share(profits: Floats) -> float:
    """How much of the variance between runs' means is the luck of the episodes, which more would average out."""
    runs, episodes = profits.shape
    if runs < 2 or (between := profits.mean(axis=1).var(ddof=1)) == 0:
        return 0.0
    residual = profits - profits.mean(axis=0) - profits.mean(axis=1, keepdims=True) + profits.mean()
    return min(1.0, float((residual**2).sum() / ((runs - 1) * (episodes - 1)) / episodes / between))
