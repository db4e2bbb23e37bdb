"""The `evgym` command. Each module here that has a function `command` is a subcommand.

Those functions import what they need when they run, so that every command starts quickly.
"""

import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence

import typer

from evgym.errors import InputError, SolverError

_FIRST = ("benchmark", "list", "train", "evaluate", "plan")


def application() -> typer.Typer:
    app = typer.Typer(
        help="Train bidding agents for electric-vehicle fleets, and score them against exact optimisers.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in dict.fromkeys([*_FIRST, *(module.name for module in pkgutil.iter_modules(__path__))]):
        if command := getattr(importlib.import_module(f"{__name__}.{name}"), "command", None):
            app.command(name)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Always ends in `SystemExit`: 0, 2 for a user's mistake, or 1 when a solver has no plan."""
    notices = logging.StreamHandler()
    notices.setFormatter(logging.Formatter("note: %(message)s"))
    logging.getLogger("evgym").addHandler(notices)
    try:
        application()(arguments, prog_name="evgym")
    except (InputError, SolverError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    finally:
        logging.getLogger("evgym").removeHandler(notices)
