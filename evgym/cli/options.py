"""What commands share: their options, the settings that those make, and how they answer."""

import contextlib
import functools
import inspect
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from evgym.errors import InputError
from evgym.folders import hold_folder, hold_fresh_folder
from evgym.registry import find_task
from evgym.settings import FILE_SETTINGS, parse_assignments
from evgym.toml import read_toml

Env = Annotated[
    str, typer.Argument(metavar="ENV", help="An environment's id or short name; see `evgym list`.")
]
Episodes = Annotated[int | None, typer.Option(help="How many episodes to play.", show_default=False)]
Seed = Annotated[int, typer.Option(help="The first episode's seed.")]
Jobs = Annotated[int, typer.Option(help="Processes; -1 is one per core. It never changes a result.")]
Backend = Annotated[
    str, typer.Option(help="local, or ray for the cluster at RAY_ADDRESS. It never changes a result.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder to write into.", show_default=False)
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier run left in --out.")]
OverwriteFile = Annotated[bool, typer.Option("--overwrite", help="Replace --out if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Steps = Annotated[int | None, typer.Option(help="Training steps; by default the environment's tuned number.")]
Algo = Annotated[str | None, typer.Option(help="ppo (the default), sac or td3.")]
Hyper = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="A hyperparameter, or a .toml file of them; repeatable."),
]
Imitate = Annotated[str | None, typer.Option(metavar="BASELINE", help="Start by copying this baseline.")]
Correct = Annotated[str | None, typer.Option(metavar="BASELINE", help="Learn a correction to this baseline.")]
Risk = Annotated[
    str | None, typer.Option(metavar="alpha=A,beta=B", help="Train for mean + beta·CVaR at alpha.")
]


def gather(
    prices: Annotated[list[Path] | None, typer.Option(help="A price file or folder; repeatable.")] = None,
    sessions: Annotated[list[Path] | None, typer.Option(help="A charging log; repeatable.")] = None,
    node: Annotated[str | None, typer.Option(help="The location, where prices hold several.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The files' local clock, such as Europe/Oslo.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADER", help="Where a tidy column is; repeatable.")
    ] = None,
    assignments: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting; repeatable.")
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="A table of settings.")] = None,
) -> dict[str, Any]:
    """An environment's settings: the config file's, then --set, then the named options."""
    settings = parse_assignments(assignments or [], into=_read_config(config) if config else None)
    files = {
        key: [str(path) for path in paths or []]
        for key, paths in (("prices", prices), ("sessions", sessions))
    }
    settings |= {key: value for key, value in {**files, "node": node, "timezone": timezone}.items() if value}
    for text in column or []:
        name, equals, header = text.partition("=")
        if not equals:
            raise InputError(f'--column {text} is not of the form NAME=HEADER, such as energy_da="My price".')
        if isinstance(columns := settings.setdefault("columns", {}), dict):
            columns[name.strip()] = header
    return settings


def with_settings(command: Callable[..., None], but: tuple[str, ...] = ()) -> Callable[..., None]:
    """Give a command the options of `gather` in place of its first parameter, which receives their result."""
    own, shared = (list(inspect.signature(f).parameters.values()) for f in (command, gather))
    shared = [parameter for parameter in shared if parameter.name not in but]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(gather(**{parameter.name: values.pop(parameter.name) for parameter in shared}), **values)

    parameters = own[1:] + shared
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def with_settings_but(*useless: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """`with_settings`, without the options that mean nothing to the command."""
    return functools.partial(with_settings, but=useless)


def learning(
    algo: str | None,
    hyper: list[str] | None,
    imitate: str | None = None,
    correct: str | None = None,
    risk: str | None = None,
) -> dict[str, Any]:
    """These options as arguments of `train`."""
    changes: dict[str, Any] = {}
    for text in hyper or []:
        if text.lower().endswith(".toml") and "=" not in text:
            table = read_toml(Path(text), "--hyper")
            # A file may have a table for each algorithm, as the defaults do.
            if all(isinstance(inner, dict) for inner in table.values()):
                if (name := (algo or "ppo").lower()) not in table:
                    raise InputError(f"{text} has no [{name}] table. Give the --algo that it is for.")
                table = table[name]
            changes |= table
        else:
            changes = parse_assignments([text], into=changes)
    attitude = None if risk is None else parse_assignments(risk.split(","))
    return {
        "algo": algo,
        "hyperparameters": changes,
        "imitate": imitate,
        "correct": correct,
        "risk": attitude,
    }


def check_settings(env: str, settings: dict[str, Any]) -> None:
    """Refuse bad settings before they are passed as keywords, where one might be taken for an argument."""
    find_task(env).load().settings_class.parse(settings)


def output_folder(out: Path | None, default: str) -> contextlib.AbstractContextManager[Path]:
    """Hold --out while the command works, or else a new folder under runs/."""
    return hold_fresh_folder(default) if out is None else hold_folder(out)


@contextlib.contextmanager
def saved_first(save: Callable[[], Path] | None) -> Iterator[None]:
    """Save a report, let the caller print its results, and say where it is. If saving fails, they are still printed."""
    try:
        report = save() if save else None
    finally:
        yield
    if report:
        tell(f"\nReport: {report}")


@contextlib.contextmanager
def resumable(command: str, out: Path | None) -> Iterator[None]:
    """On Ctrl-C, say how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        tell(f"\nInterrupted. To go on: {command} --out {out} --resume")
        raise typer.Exit(130) from None


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def tell(message: str) -> None:
    """Anything but a result goes to stderr."""
    print(message, file=sys.stderr)


def _read_config(path: Path) -> dict[str, Any]:
    def beside(value: Any) -> Any:
        if isinstance(value, list):
            return [beside(inner) for inner in value]
        return (
            str(path.parent / value) if isinstance(value, str) and (path.parent / value).exists() else value
        )

    settings = read_toml(path, "--config")
    return {key: beside(v) if key in FILE_SETTINGS else v for key, v in settings.items()}
