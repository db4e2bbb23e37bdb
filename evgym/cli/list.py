import textwrap
from typing import Annotated, Any

import typer

from evgym.cli.options import Json, print_json
from evgym.registry import Task, find_task, usable_tasks
from evgym.settings import Settings, plain


def command(
    env: Annotated[str | None, typer.Argument(help="Describe this environment's settings in full.")] = None,
    json: Json = False,
) -> None:
    """List the environments, with their settings and baselines."""
    described = [
        _describe(task) for task in ([find_task(env)] if env else usable_tasks("simulation", "baselines"))
    ]
    if env:
        described[0]["hyperparameters"] = _tuned(find_task(env))
    if json:
        print_json({entry["id"]: entry for entry in described})
        return
    for entry in described:
        paper = f" Paper: {entry['paper']}." if entry["paper"] else ""
        print(f"{entry['name']} ({entry['id']}): {entry['summary']}.{paper}")
        if env:
            print("\nSettings, for --set KEY=VALUE:")
            _print_fields(entry["settings"], "  ")
            print("\nBaselines, for --policy NAME:KEY=VALUE,…:")
            for name, baseline in entry["baselines"].items():
                print(_wrapped(f"{name}: {baseline['summary']}", "  "))
                _print_fields(baseline["options"], "    ")
            print("\nTuned hyperparameters, for --hyper KEY=VALUE:")
            for algo, values in entry["hyperparameters"].items():
                pairs = (f"{key}={value}".replace(" ", "") for key, value in values.items())
                print(_wrapped(f"{algo}: {' '.join(pairs)}", "  "))
        else:
            print(_wrapped("baselines: " + ", ".join(entry["baselines"]), "  "))
            print(_wrapped("settings: " + ", ".join(entry["settings"]), "  ") + "\n")
    if not env:
        print("`evgym list ENV` describes each setting and baseline.")


def _describe(task: Task) -> dict[str, Any]:
    from evgym.baselines.policy import baselines_of

    baselines = {
        name: {"summary": (baseline.__doc__ or "").split("\n")[0], "options": _fields(baseline.options_class)}
        for name, baseline in baselines_of(task).items()
    }
    facts = {"name": task.name, "id": task.id, "summary": task.summary, "paper": task.paper}
    return facts | {"settings": _fields(task.load().settings_class), "baselines": baselines}


def _tuned(task: Task) -> dict[str, Any]:
    from evgym.training.hyperparameters import ALGORITHMS, hyperparameters_for

    return {algo: plain(hyperparameters_for(task, algo, {})) for algo in ALGORITHMS}


def _fields(settings: type[Settings]) -> dict[str, dict[str, Any]]:
    fields = {}
    for name, field in settings.model_fields.items():
        default = plain(field.get_default(call_default_factory=True))
        fields[name] = {
            "default": default if len(str(default)) < 50 else "…",
            "description": field.description,
        }
    return fields


def _print_fields(fields: dict[str, dict[str, Any]], indent: str) -> None:
    for name, field in fields.items():
        print(
            _wrapped(f"{name} = {field['default']}".ljust(28) + f"  {field['description'] or ''}", indent, 30)
        )


def _wrapped(text: str, indent: str, hang: int = 2) -> str:
    return textwrap.fill(text, 110, initial_indent=indent, subsequent_indent=indent + " " * hang)
