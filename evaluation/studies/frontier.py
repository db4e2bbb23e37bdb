"""Mean profit against CVaR, as the attitude to risk of a baseline, and of agents, is swept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evgym.baselines.base import Baseline
from evgym.baselines.policy import baselines_of
from evgym.envs import plotting
from evgym.errors import InputError, notice, unknown
from evgym.evaluation.evaluate import default_episodes, evaluate, prepare
from evgym.evaluation.policies import policy_spec
from evgym.evaluation.reports.page import Picture, describe, new_figure, page
from evgym.evaluation.reports.tables import Table, as_csv, number
from evgym.files import write_atomically, write_json
from evgym.registry import Task, find_task, usable_tasks
from evgym.training.seeds import train_many
from evgym.uncertainty.tail import cvar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWEEPS: dict[str, tuple[str, tuple[float, ...]]] = {
    "beta": ("cvar", (0, 0.1, 0.25, 0.5, 1, 5)),
    "alpha": ("cvar", (0.5, 0.7, 0.8, 0.9, 0.95)),
    "budget": ("robust", (0, 0.1, 0.25, 0.5, 0.75, 1)),
}
"""Each option's baseline and default values."""
_EPISODES = 40
_ROBUST_ALPHA = 0.95
_FROM_EVALUATION = ("format", "version", "env", "settings", "data", "currency", "episodes", "seeds", "days")


@dataclass(frozen=True)
class Frontier:
    summary: dict[str, Any]
    """As frontier.json holds it. docs/frontier.md lists the keys."""

    def table(self) -> Table:
        summary = self.summary
        rows = [
            [
                f"{point['value']:g}",
                *(point["planned"][key] for key in ("objective", "mean", "cvar")),
                point["realised"]["mean"],
                "[{}, {}]".format(*map(number, point["realised"]["ci95"])),
                point["realised"]["cvar"],
            ]
            for point in summary["points"]
        ]
        header = [
            "objective",
            "planned mean",
            "planned CVaR",
            "realised mean",
            "95% interval",
            "realised CVaR",
        ]
        alphas = {point["alpha"] for point in summary["points"]}
        level = f"alpha={alphas.pop():g}" if len(alphas) == 1 else "each row's own alpha"
        notes = [
            f"CVaR is at {level}. Planned figures are each plan's own, averaged over the episodes.",
            "Realised CVaR is taken across episodes, so it also holds what differs from one to the next.",
        ]
        notes += [
            f"{point['policy']}: {proven} of {summary['episodes']} plans are proven optimal."
            for point in summary["points"]
            if (proven := point["planned"]["statuses"].get("optimal", 0)) < summary["episodes"]
        ]
        money = f" in {summary['currency']}" if summary["currency"] else ""
        title = f"{summary['env']}: profit per episode{money}, {summary['episodes']} episodes"
        return Table(title, [summary["sweep"], *header], rows, notes)

    def tables(self) -> list[Table]:
        """The optimiser's, and the agents' if there are any."""
        rows = [
            [
                f"{point['value']:g}",
                point["realised"]["mean"],
                "[{}, {}]".format(*map(number, point["realised"]["ci95"])),
                point["realised"]["cvar"],
            ]
            for point in self.summary.get("agents", [])
        ]
        if not rows:
            return [self.table()]
        header = [self.summary["sweep"], "realised mean", "95% interval", "realised CVaR"]
        notes = [
            "Each row is one training run. An agent lowers the risk across episodes, a plan that within one."
        ]
        title = f"{self.summary['algo']} agents trained for the same attitudes, on the same episodes"
        return [self.table(), Table(title, header, rows, notes)]

    def picture(self) -> Picture:
        summary, figure = self.summary, new_figure(width=9)
        sweep, money = summary["sweep"], f", {summary['currency']}" if summary["currency"] else ""
        # A robust plan has no scenarios of prices, so its risk shows in the worst case that it maximises.
        risk, name = ("objective", "worst case") if sweep == "budget" else ("cvar", "CVaR")
        panels = (("planned", "Planned", risk, name), ("realised", "Out of sample", "cvar", "CVaR"))
        for axis, (part, title, across, label) in zip(figure.subplots(1, 2), panels, strict=True):
            points = {p["value"]: (p[part][across], p[part]["mean"]) for p in summary["points"]}
            draw_curve(axis, {value: point for value, point in points.items() if None not in point})
            axis.set(title=title, xlabel=label + money, ylabel="mean profit" + money)
        if agents := summary.get("agents"):
            points = {p["value"]: (p["realised"]["cvar"], p["realised"]["mean"]) for p in agents}
            draw_curve(axis, points, plotting.UP, "s--")
            axis.legend([summary["points"][0]["policy"].partition(":")[0], summary["algo"]], frameon=False)
        reading = "Up and to the right is better."
        if sweep != "beta":
            yardstick = "Each plan's worst case" if sweep == "budget" else "Each CVaR"
            reading = f"{yardstick} is at its own {sweep}, so further left need not mean riskier."
        return Picture("Mean against CVaR", figure, f"Labels give {sweep}. {reading}")

    def save(self, folder: Path) -> Path:
        """Write frontier.json, frontier.csv and report.html. Returns the report's path."""
        summary = self.summary
        rows = [
            {summary["sweep"]: point["value"]}
            | {f"planned_{key}": point["planned"][key] for key in ("objective", "mean", "cvar")}
            | {f"realised_{key}": point["realised"][key] for key in ("mean", "cvar")}
            for point in summary["points"]
        ]
        for row, agent in zip(rows, summary.get("agents", []), strict=False):
            row |= {f"agent_{key}": agent["realised"][key] for key in ("mean", "cvar")}
        facts = describe(summary["settings"]) | {
            "policies": "; ".join(p["policy"] for p in summary["points"])
        }
        facts["seeds"] = f"{summary['seeds'][0]} to {summary['seeds'][-1]}"
        write_json(folder / "frontier.json", summary)
        write_atomically(folder / "frontier.csv", as_csv(rows))
        write_atomically(
            folder / "report.html", page(summary["env"], [self.picture(), *self.tables()], facts)
        )
        return folder / "report.html"


def frontier(
    env: str,
    settings: Mapping[str, Any],
    *,
    sweep: str | None = None,
    values: Sequence[float] | None = None,
    policy: str | None = None,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    backend: str = "local",
    training: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Frontier:
    """Play `policy`, such as "cvar:alpha=0.9", on the same episodes with each of the `values` of one option.

    With `training`, which holds `train`'s arguments, an agent is trained for each value too, in a folder under `out`.
    """
    # Before the environment is built, which can take a minute.
    sweep, stem = _choose(find_task(env), sweep, policy)
    if training and sweep == "budget":
        raise InputError("Agents are trained for CVaR and have no budget. Sweep beta or alpha with --algo.")
    simulation, _ = prepare(env, settings, episodes, seed, jobs)
    chosen = sorted({float(value) for value in values or SWEEPS[sweep][1]})
    policies = {value: f"{stem}{sweep}={value:.15g}" for value in chosen}
    options_class = baselines_of(simulation.task)[stem.partition(":")[0]].options_class
    options = {
        value: options_class.parse(policy_spec(name, simulation).options) for value, name in policies.items()
    }
    alphas = {value: getattr(own, "alpha", _ROBUST_ALPHA) for value, own in options.items()}
    episodes = episodes or min(default_episodes(simulation), _EPISODES)
    if episodes * (1 - max(alphas.values())) < 4.99:
        notice(f"The realised CVaR rests on fewer than 5 of the {episodes} episodes. Raise --episodes.")

    workers: dict[str, Any] = {"jobs": jobs, "backend": backend, "progress": progress}
    runs = {}
    for value in chosen if training else ():
        risk = {"alpha": alphas[value], "beta": getattr(options[value], "beta", 1.0)}
        runs[value] = {key: given for key, given in settings.items() if key != "split"} | dict(training or {})
        runs[value] |= {"env": env, "risk": risk, "out": runs[value]["out"] / f"{sweep}-{value:.15g}"}
    trained = dict(train_many(runs.values(), **workers))
    specs: dict[str, Any] = {name: name for name in policies.values()}
    specs |= {str(run["out"]): trained[run["out"]] for run in runs.values()}
    found = evaluate(env, specs, score=False, episodes=episodes, seed=seed, **workers, **settings).to_dict()

    def point(value: float, name: str) -> dict[str, Any]:
        figures = found["policies"][name]
        realised = {key: figures[key] for key in ("mean", "ci95", "profits")}
        realised["cvar"] = cvar(figures["profits"], alphas[value])
        attitude = {"value": value, "policy": name, "alpha": alphas[value]}
        return attitude | {"planned": figures["plans"], "realised": realised}

    summary = {key: found[key] for key in _FROM_EVALUATION} | {"sweep": sweep}
    summary["points"] = [point(value, name) for value, name in policies.items()]
    summary["agents"] = [point(value, str(run["out"])) for value, run in runs.items()]
    return Frontier(summary | {"algo": training and training["algo"].lower()})


def _sweeps_of(baseline: type[Baseline]) -> list[str]:
    return [option for option in SWEEPS if option in baseline.options_class.model_fields]


def _choose(task: Task, sweep: str | None, policy: str | None) -> tuple[str, str]:
    """The option to sweep, and the policy's text up to where that option goes."""
    name, _, fixed = (policy or "").partition(":")
    sweepable = {key: _sweeps_of(baseline) for key, baseline in baselines_of(task).items()}
    if name and not sweepable.get(name):
        choices = ", ".join(key for key, sweeps in sweepable.items() if sweeps) or "another environment"
        raise InputError(f"The policy {name!r} has no attitude to risk to sweep. Give {choices}.")
    # Where there is no `cvar`, a bilevel bidder may be the one that maximises CVaR.
    stand_in = "bilevel" if sweepable.get("bilevel") and "cvar" not in sweepable else ""
    sweep = sweep or next(iter(sweepable.get(name or stand_in, ())), "beta")
    if sweep not in SWEEPS:
        raise unknown("sweep", sweep, SWEEPS)
    usual = SWEEPS[sweep][0]
    owner = name or (stand_in if sweep in sweepable.get(stand_in, ()) else usual)
    if name and sweep not in sweepable[name]:
        raise InputError(f"{sweep} is an option of {usual}, not of {name}. Change --sweep or --policy.")
    if owner not in sweepable:
        others = ", ".join(other.name for other in usable_tasks("baselines") if owner in baselines_of(other))
        raise InputError(
            f"{task.name} has no {owner} baseline, so {sweep} cannot be swept. These have one: {others}."
        )
    if any(option.partition("=")[0].strip() == sweep for option in fixed.split(",")):
        raise InputError(f"{sweep} is swept, so --policy cannot fix it. Give its values with --values.")
    return sweep, f"{owner}:{fixed}," if fixed else f"{owner}:"


def draw_curve(
    axis: "Axes", points: Mapping[float, tuple[float, float]], colour: str = plotting.DOWN, style: str = "o-"
) -> None:
    """Join the points in order, and label each with its value. Those that nearly coincide share a label."""
    plotting.tidy(axis)
    if not points:
        return
    across, up = zip(*points.values(), strict=True)
    axis.plot(across, up, style, color=colour)
    axis.margins(0.14)
    near_x, near_y = 0.04 * (max(across) - min(across)), 0.04 * (max(up) - min(up))
    labels: dict[tuple[float, float], list[str]] = {}
    for value, (x, y) in points.items():
        close = (at for at in labels if abs(at[0] - x) <= near_x and abs(at[1] - y) <= near_y)
        labels.setdefault(next(close, (x, y)), []).append(f"{value:g}")
    for (at, texts), after in zip(labels.items(), [*list(labels)[1:], None], strict=True):
        crowded = after is not None and abs(after[0] - at[0]) < 4 * near_x and abs(after[1] - at[1]) < near_y
        offset = (-4, -13) if crowded else (5, 5)
        axis.annotate(
            ", ".join(texts), at, xytext=offset, textcoords="offset points", fontsize=9, color=colour
        )
