"""The public interface is as public.txt lists it. Run this file to write the list anew."""

import importlib
import inspect
import typing
from pathlib import Path

import typer.main

from evgym.baselines.policy import baselines_of
from evgym.cli import application
from evgym.data.options import DataSettings
from evgym.data.tables import PriceTable, SessionTable
from evgym.registry import tasks
from evgym.settings import Settings
from evgym.training.hyperparameters import hyperparameters_for

PINNED = Path(__file__).with_name("public.txt")
PACKAGES = (
    "evgym",
    "evgym.envs",
    "evgym.baselines",
    "evgym.training",
    "evgym.evaluation",
    "evgym.data",
    "evgym.wrappers",
)
# Of a class that outsiders fill in or subclass, only what they need for that is public.
ONLY = {
    "Task": "name id summary simulation baselines shaping defaults episodes evaluated_with",
    "Entry": "name meaning parts count",
    "Settings": "",
    "Simulation": "__init__ settings_class ledger_names metric_names steps reward_scale "
    "action_entries observation_entries _begin _advance _observe known future schedule draw "
    "physical_entries physical_bounds from_physical",
}


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def described(name, thing):
    if not inspect.isclass(thing):
        yield name + (signature(thing) if inspect.isfunction(thing) else "")
        return
    yield name
    only = ONLY.get(thing.__name__)
    for member in sorted({*inspect.get_annotations(thing), *vars(thing)}):
        if not member.startswith("_") if only is None else member in only.split():
            yield from described(f"{name}.{member}", vars(thing).get(member))


def keys(title, settings):
    """A line for the settings, and one for each table within them."""
    yield " ".join([f"{title}:", *settings.model_fields])
    for name, field in settings.model_fields.items():
        for table in _tables(field.annotation):
            yield from keys(f"[{name}]", table)


def _tables(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, Settings):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _tables(part)


def interface():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield from described(f"{package}.{name}", getattr(module, name))
    for table in (PriceTable, SessionTable):
        yield from described(table.__name__, table)
    yield from keys("reader options", DataSettings)
    for task in tasks().values():
        simulation = task.load()
        yield from keys(f"{task.id} settings", simulation.settings_class)
        yield " ".join([f"{task.id} ledger:", *simulation.ledger_names])
        yield " ".join([f"{task.id} metrics:", *simulation.metric_names])
        known = importlib.import_module(f"evgym.envs.{task.name}.state").Known
        yield " ".join(
            [f"{task.id} known:", *(line.split(".", 1)[1] for line in [*described("_", known)][1:])]
        )
        for name, baseline in baselines_of(task).items():
            yield from keys(f"{task.id} policy {name}", baseline.options_class)
    for algo in ("ppo", "sac", "td3"):
        yield from keys(f"{algo}", type(hyperparameters_for(tasks()["regulation"], algo, {})))
    for name, command in typer.main.get_command(application()).commands.items():
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        yield " ".join([f"evgym {name}:", *flags])


def test_the_public_interface_is_as_pinned():
    assert list(dict.fromkeys(interface())) == PINNED.read_text().splitlines(), (
        "A release keeps every name in public.txt. If you have only added names, "
        "run: python tests/contract/test_public.py"
    )


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in dict.fromkeys(interface())))
