"""What evgym says to its user: errors that name a cause, and notices."""

import difflib
import importlib
import logging
from collections.abc import Iterable
from types import ModuleType

_log = logging.getLogger("evgym")
_said: set[str] = set()


class InputError(ValueError):
    """A user's mistake. The message names the cause and the remedy."""


class KeywordError(InputError, TypeError):
    """For libraries that try a keyword argument, and expect Python's own refusal."""


class SolverError(RuntimeError):
    """An optimiser has no plan to give: the problem is infeasible, or time ran out first."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest valid one."""
    choices = list(choices)
    near = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listing = f"Choose from: {', '.join(choices)}." if choices else "There are none."
    return InputError(f"Unknown {kind} {name!r}.{hint} {listing}")


def needs_extra(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of the package's extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the `{extra}` extra, as {error.name or module} is not installed. "
            f'In your clone of evgym, run: pip install ".[{extra}]"'
        ) from error


def notice(message: str) -> None:
    """Tell the user of an assumption made for them, once per process, through the `evgym` logger."""
    if message not in _said:
        _said.add(message)
        _log.warning(message)
