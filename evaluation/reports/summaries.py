"""An evaluation's tables, from what `Results.to_dict` gives."""

from collections.abc import Mapping
from typing import Any

from evgym.evaluation.reports.standings import Standings, columns, counted
from evgym.evaluation.reports.tables import Table, number
from evgym.evaluation.scores import policies_of

_METRIC_TITLES = {"unmet_kwh": "unmet kWh", "unbacked_kwh": "unbacked kW·h"}


def ranked(summary: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    return sorted(policies_of(summary).items(), key=lambda item: -item[1]["mean"])


def ranking(summary: Mapping[str, Any]) -> Table:
    """The main table of an evaluation."""
    split = summary["settings"].get("split")
    episodes = counted(summary["episodes"], "episode" if split in (None, "all") else f"{split} episode")
    unit = f" in {summary['currency']}" if summary["currency"] else ""
    return Standings(summary).table(f"{summary['env']}: profit per episode{unit}, {episodes}")


def others(summary: Mapping[str, Any]) -> Table:
    policies = ranked(summary)
    scales = {"score": ("score", "oracle's"), "gain_captured": ("% of gain", "the best optimiser's")}
    scales = {key: words for key, words in scales.items() if policies[0][1][key] is not None}
    metrics = [key for key in _METRIC_TITLES if key in policies[0][1]["metrics"]]
    rows = []
    notes = [f"{title.capitalize()} is 0 at rule's mean and 100 at {end}." for title, end in scales.values()]
    for name, p in policies:
        shares, figures = (
            [f"{p[key]:z.1f}" for key in scales],
            [round(p["metrics"][key], 3) for key in metrics],
        )
        rows.append([name, *shares, p["cvar95"], *figures, p["seconds_per_episode"]])
        if p["plans"] and (proven := p["plans"]["statuses"].get("optimal", 0)) < summary["episodes"]:
            bound = p["plans"]["bound"]
            limit = "there is no proven bound" if bound is None else f"their bounds average {number(bound)}"
            notes.append(f"{name}: {proven} of {summary['episodes']} plans are proven optimal; {limit}.")
    header = ["policy", *(title for title, _ in scales.values()), "CVaR 95%"]
    return Table(
        "Other figures", [*header, *(_METRIC_TITLES[key] for key in metrics), "s/episode"], rows, notes
    )


def ledger(summary: Mapping[str, Any]) -> Table:
    policies = ranked(summary)
    parts = list(policies[0][1]["ledger"])
    empty = [part for part in parts if all(number(p["ledger"][part]) == "0" for _, p in policies)]
    shown = [part for part in parts if part not in empty]
    rows = [[name, *(p["ledger"][part] for part in shown), p["mean"]] for name, p in policies]
    notes = [f"Zero for every policy: {', '.join(empty).replace('_', ' ')}."] if empty else []
    return Table(
        "Mean ledger", ["policy", *(part.replace("_", " ") for part in shown), "profit"], rows, notes
    )


def plans(summary: Mapping[str, Any]) -> Table:
    keys = ("objective", "bound", "mean", "settled")
    rows = [
        [name, *(p["plans"][key] for key in keys), p["mean"]] for name, p in ranked(summary) if p["plans"]
    ]
    note = "Planned and settled are on the plan's own scenarios: in its model, and in the simulator."
    header = ["policy", "objective", "bound", "planned", "settled", "realised"]
    return Table("Planned against realised", header, rows, [note])


def summary_rows(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for name, p in summary["policies"].items():
        lead = p["versus_best"] or {"mean": None, "ci95": [None, None]}
        rows.append(
            {"policy": name, "mean": p["mean"], "ci95_low": p["ci95"][0], "ci95_high": p["ci95"][1]}
            | {
                "versus_best": lead["mean"],
                "versus_best_low": lead["ci95"][0],
                "versus_best_high": lead["ci95"][1],
            }
            | {key: p[key] for key in ("cvar95", "score", "gain_captured", "seconds_per_episode")}
            | p["metrics"]
            | {f"ledger_{key}": value for key, value in p["ledger"].items()}
            | columns(summary, p, "mean")
        )
    return rows
