"""The `evgym` command. Each module here that has a function `command` is a subcommand.

Those functions import what they need when they run, so that every command starts quickly.
"""

import importlib
import logging
import pkgutil
import sys
from collections.abc import Sequence

import typer

from evgym.cli.streams import forgiving_streams
from evgym.errors import InputError, SolverError
from evgym.files import cannot_write, is_disk_full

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


@forgiving_streams()
def main(arguments: Sequence[str] | None = None) -> None:
    """Always ends in `SystemExit`: 0, 2 for a user's mistake or a full disk, or 1 for lack of a plan or of memory."""
    notices = logging.StreamHandler()
    notices.setFormatter(logging.Formatter("note: %(message)s"))
    logging.getLogger("evgym").addHandler(notices)
    try:
        application()(arguments, prog_name="evgym")
    except Exception as error:
        if (known := _explained(error)) is None:
            raise
        print(f"error: {known}", file=sys.stderr)
        sys.exit(2 if isinstance(known, InputError) else 1)
    finally:
        logging.getLogger("evgym").removeHandler(notices)


def _explained(error: Exception) -> Exception | None:
    """None for a fault of the program, whose traceback is wanted."""
    if isinstance(error, InputError | SolverError):
        return error
    if isinstance(error, OSError) and is_disk_full(error):
        return cannot_write(error.filename or "to the disk", error)
    # Torch has no class for it.
    if isinstance(error, MemoryError) or "DefaultCPUAllocator" in str(error):
        return MemoryError(
            "There is not enough memory. Lower --jobs, or a size such as vehicles, scenarios, num_envs or buffer_size."
        )
    return None
