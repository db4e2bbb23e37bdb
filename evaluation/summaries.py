"""An evaluation's tables, from what `Results.to_dict` gives."""

from collections.abc import Container, Mapping
from typing import Any

from evgym.evaluation.tables import Estimate, Table, number

_METRIC_TITLES = {"unmet_kwh": "unmet kWh", "unbacked_kwh": "unbacked kW·h"}


def ranked(summary: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    return sorted(summary["policies"].items(), key=lambda item: -item[1]["mean"])


def paired_with(best: str | None, names: Container[str]) -> str:
    """A column's title. It leaves out the optimiser's options, unless it would then name another policy."""
    short = (best or "best").partition(":")[0]
    return f"paired vs {best if short in names else short}"


def ranking(summary: Mapping[str, Any]) -> Table:
    """The main table of an evaluation."""

    def estimate(figure: Mapping[str, Any], sign: str = "-") -> Estimate:
        return Estimate.of(figure["mean"], figure["ci95"] if summary["episodes"] > 1 else None, sign)

    best, policies = summary["best_optimiser"], ranked(summary)
    metrics = [key for key in _METRIC_TITLES if key in policies[0][1]["metrics"]]
    rows, notes = [], []
    for name, p in policies:
        lead = p["versus_best"]
        versus = None if lead is None or name == best else estimate(lead, "+")
        score = None if p["score"] is None else f"{p['score']:.1f}"
        figures = [round(p["metrics"][key], 3) for key in metrics]
        rows.append([name, estimate(p), versus, score, p["cvar95"], *figures, p["seconds_per_episode"]])
        if p["kind"] == "agent" and p["gain_captured"] is not None:
            notes.append(f"{name} captures {p['gain_captured']:.1f}% of {best}'s gain over rule.")
        if p["plans"] and (proven := p["plans"]["statuses"].get("optimal", 0)) < summary["episodes"]:
            bound = p["plans"]["bound"]
            limit = "there is no proven bound" if bound is None else f"their bounds average {number(bound)}"
            notes.append(f"{name}: {proven} of {summary['episodes']} plans are proven optimal; {limit}.")
    if summary["episodes"] > 1:
        notes.append("Brackets hold 95% intervals.")
    if summary["oracle_mean"] is not None:
        notes.append("Score is 0 at rule's mean and 100 at oracle's.")
    split = summary["settings"].get("split")
    title = f"{summary['env']}: profit per episode" + (
        f" in {summary['currency']}" if summary["currency"] else ""
    )
    title += f", {summary['episodes']} {f'{split} ' if split not in (None, 'all') else ''}episodes"
    header = ["policy", "mean", paired_with(best, summary["policies"]), "score", "CVaR 95%"]
    return Table(title, [*header, *(_METRIC_TITLES[key] for key in metrics), "s/episode"], rows, notes)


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
        )
    return rows
