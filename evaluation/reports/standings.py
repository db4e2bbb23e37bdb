"""Who is ahead of whom, in sentences and in the table that evaluations and leaderboards lead with."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from evgym.evaluation.reports.tables import Estimate, Table, number
from evgym.evaluation.scores import FEWEST_EPISODES, Scores, policies_of

NOT_SEPARABLE = "not separable"
_FEW_EPISODES = 10
_MOST_EPISODES = 100_000
"""Beyond it, an estimate only says that the gap is next to nothing."""


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


class Standings:
    """Of a record as results.json holds it, or a leaderboard's task."""

    def __init__(self, record: Mapping[str, Any]) -> None:
        self.record, self.policies, self.scores = record, policies_of(record), Scores(record)
        self.agents = [name for name in self.scores.ranked() if self.policies[name]["kind"] == "agent"]
        self.agent: str | None = record.get("best_agent", next(iter(self.agents), None))
        """The one that is spoken of first."""

    def table(self, title: str) -> Table:
        scores, rows = self.scores, []
        for name in scores.ranked():
            wins = self.policies[name]["win_rate"]
            rows.append(
                {
                    "policy": self.label(name),
                    "skill": self.skill(name),
                    "profit": Estimate.of(scores.profit(name), self._shown(scores.interval(name))),
                    "vs floor": self.versus(name, scores.floor),
                    "vs best optimiser": self.versus(name, scores.best),
                    "win rate": None if wins is None or name == scores.best else f"{wins:.0%}",
                }
            )
        header = [key for key in rows[0] if any(row[key] is not None for row in rows)]
        notes = ["Brackets hold 95% intervals, and differences are paired by episode."] * self._several
        notes += ["Win rate is the share of episodes won against the best optimiser."] * (
            "win rate" in header
        )
        lead = [self.sentence(), self.ends(), self.skills(), *self.lack(), *self.doubts(self.agents)]
        return Table(title, header, [[row[key] for key in header] for row in rows], notes, lead=lead)

    def label(self, name: str) -> str:
        roles = {self.scores.floor: " (floor)", self.scores.best: " (best optimiser)"}
        return name + roles.get(name, "")

    def skill(self, name: str) -> Estimate | str | None:
        """A star marks one that is measured from an incomplete floor."""
        policy = self.policies[name]
        if policy["skill"] is None:
            # Once for each agent says it. Without agents, every row does.
            said = self.scores.separable is False and (name in self.agents or not self.agents)
            return NOT_SEPARABLE if said else None
        value = f"{policy['skill']:z.1f}" + "*" * bool(self.record["floor_lacks"])
        at_an_end = name in (self.scores.floor, self.scores.best)
        return Estimate(value, "" if at_an_end else "{:z.1f}, {:z.1f}".format(*policy["skill_ci95"]))

    def versus(self, name: str | None, other: str | None) -> Estimate | None:
        if name is None or other is None or name == other:
            return None
        gap = self.scores.gap(name, other)
        return Estimate.of(gap.value, self._shown(gap.ci95), "+")

    def sentence(self) -> str:
        """Who is ahead of whom, by how much, and whether these episodes can tell."""
        name, others = self._pairing()
        unit = f" {self.record['currency'] or ''}".rstrip() + " per episode"
        if not others:
            profit = number(self.scores.profit(name))
            return f"{name} earns {profit}{unit}, and nothing was played to compare it with."
        gaps, places = [self.scores.gap(name, other) for other in others], []
        for other, gap in zip(others, gaps, strict=True):
            if gap.tied:
                places.append(f"level with {self._called(other)}")
            else:
                side = "ahead of" if gap.value > 0 else "behind"
                places.append(f"{number(abs(gap.value))}{unit} {side} {self._called(other)}")
                unit = ""
        count = len(self.record["days"])
        evidence = f"these {count:,} episodes" if self._several else "one episode"
        if (runs := len(self.policies[name].get("runs", ()))) > 1:
            evidence += f" and {runs} training runs"
        ending = {
            (): f" on {evidence}",
            (True,): f", and {evidence} can tell that gap from luck",
            (False,): f", but {evidence} cannot tell that gap from luck",
            (True, True): f", and {evidence} can tell both gaps from luck",
            (True, False): f", and {evidence} can tell the first gap from luck but not the second",
            (False, True): f", and {evidence} can tell the second gap from luck but not the first",
            (False, False): f", but {evidence} cannot tell either gap from luck",
        }[tuple(gap.told for gap in gaps if not gap.tied)]
        subject = self._called(name)
        return f"{subject if subject == name else 'T' + subject[1:]} is {' and '.join(places)}{ending}."

    def ends(self) -> str:
        """The two ends of the scale of skill, or what to add."""
        scores = self.scores
        floor = "There is no floor, as no simple rule was played."
        if scores.floor is not None:
            floor = f"The floor is {scores.floor}, at {number(scores.profit(scores.floor))}."
        if scores.best is None:
            return f"{floor} There is no best optimiser: add one to the policies (`evgym list` names them)."
        return f"{floor} The best optimiser is {scores.best}, at {number(scores.profit(scores.best))}."

    def skills(self) -> str:
        """Each agent's skill, or why there is none."""
        scores = self.scores
        if scores.floor is None or scores.best is None:
            return "Skill needs both a floor and an optimiser, so there is none."
        if not scores.separable:
            return f"There is no skill, as the task is {NOT_SEPARABLE} on these episodes: {self.obstacle()}"
        own = "; ".join(f"{name} has {self.skill(name)}" for name in self.agents)
        return "Skill is 0 at the floor and 100 at the best optimiser" + (f": {own}." if own else ".")

    def obstacle(self) -> str:
        """Why a task is not separable, and what would help."""
        best, floor = self.scores.best, self.scores.floor
        assert best is not None
        assert floor is not None
        gap, lead = self.scores.gap(best, floor), self.versus(best, floor)
        if self.scores.too_few:
            return f"it takes at least {FEWEST_EPISODES} episodes, on different days, to tell anything."
        if gap.tied:
            return "the best optimiser earns the same as the floor."
        if gap.value < 0:
            hope = "That takes a better optimiser, not more episodes."
            hope = hope if gap.told else "It has no lead for more episodes to confirm."
            return f"the best optimiser is behind the floor, at {lead}. {hope}"
        remedy = self._remedy(best, floor)
        return f"the interval of the best optimiser's lead over the floor, {lead}, reaches zero. {remedy}"

    def lack(self) -> list[str]:
        """A warning, unless every rule of the task was played."""
        lacks, floor = self.record["floor_lacks"], self.scores.floor
        why = " ".join(dict.fromkeys(lacks.values()))
        if not lacks or floor is None:
            return [why] if lacks else []
        only = f"is only {floor}: it " if len(self.scores.of_kind("rule")) == 1 else ""
        star = "* " * bool(self.scores.separable)
        return [
            f"{star}The floor {only}lacks {listed(list(lacks))}, so figures that are measured from it may "
            f"flatter. {why}"
        ]

    def doubts(self, agents: Sequence[str]) -> Iterator[str]:
        """What would settle each gap that cannot be told: the opening sentence's, and these agents'."""
        scores, (subject, others) = self.scores, self._pairing()
        pairs = [(subject, other) for other in others]
        pairs += [(name, end) for name in agents for end in (scores.best, scores.floor) if end is not None]
        for name, other in dict.fromkeys(pairs):
            gap = scores.gap(name, other)
            if not (scores.too_few or gap.told or gap.tied or (name, other) == (scores.best, scores.floor)):
                remedy = self._remedy(name, other)
                yield f"{name} against {other}: {remedy[0].lower()}{remedy[1:]}"

    @property
    def _several(self) -> bool:
        return len(self.record["days"]) > 1

    def _shown(self, bounds: list[float]) -> list[float] | None:
        return bounds if self._several else None

    def _pairing(self) -> tuple[str, list[str]]:
        """An agent against the ends, or one end against the other. Failing that, the best of those asked for."""
        ends = [name for name in (self.scores.best, self.scores.floor) if name is not None]
        if ends and self.agent is not None:
            return self.agent, ends
        rest = sorted(
            (name for name in self.scores.ranked() if name not in ends),
            key=lambda name: (self.policies[name]["kind"] == "oracle", name not in self.record["policies"]),
        )
        first, *others = ends + rest
        return first, others[:1]

    def _called(self, name: str) -> str:
        rule = "the best rule that was played" if self.record["floor_lacks"] else "the best simple rule"
        role = {self.scores.floor: rule, self.scores.best: "the best optimiser"}.get(name)
        return name if role is None else f"{role} ({name})"

    def _remedy(self, name: str, other: str) -> str:
        needed, days = self.scores.episodes_needed(name, other), self.record["split_days"]
        if needed is None:
            return "The training runs differ by too much, so it takes more training seeds, not more episodes."
        count = f"About {needed:,}" if needed <= _MOST_EPISODES else f"Only more than {_MOST_EPISODES:,}"
        short = f", but the split has only {counted(days, 'day')}" if days and needed > days else ""
        played = len(self.record["days"])
        rough = f" That is a rough guess from only {played}." if played < _FEW_EPISODES else ""
        return f"{count} episodes would settle a gap of this size{short}.{rough}"


def columns(record: Mapping[str, Any], policy: Mapping[str, Any], centre: str) -> dict[str, Any]:
    """A policy's standing, for a spreadsheet. `centre` is the key of a difference's own figure."""
    gap = policy["versus_floor"] or {}
    estimates = {
        "skill": (policy["skill"], policy["skill_ci95"]),
        "versus_floor": (gap.get(centre), gap.get("ci95")),
    }
    row = {key: record[key] for key in ("floor", "best_optimiser", "separable")}
    for key, (value, bounds) in estimates.items():
        low, high = bounds or (None, None)
        row |= {key: value, f"{key}_low": low, f"{key}_high": high}
    return row | {"win_rate": policy["win_rate"], "floor_lacks": "; ".join(record["floor_lacks"])}
