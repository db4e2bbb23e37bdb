"""What the user has said about their files, and how a message asks for more."""

import shlex
from dataclasses import dataclass
from datetime import tzinfo

from evgym.errors import InputError


@dataclass(frozen=True)
class Hints:
    """The reader options of `DataSettings`, as they apply to either the prices or the sessions."""

    node: str | None = None
    zone: tzinfo | None = None
    zone_is_shared: bool = False
    """The zone may be meant for the other table, so a file that has its own clock keeps it."""
    columns: tuple[tuple[str, str], ...] = ()
    date_order: str | None = None
    is_shared: bool = False
    """The date order and decimal mark may be meant for the other table, so a file's own habit comes first."""
    decimal_mark: str | None = None
    encoding: str | None = None
    price_unit: str | None = None
    energy_unit: str | None = None
    price_stamps: str | None = None


class UnrecognisedError(InputError):
    """Not a table of the kind being read. Beside one that is, in a folder or workbook, it is passed over."""


def setting(name: str, value: str) -> str:
    """A setting as it is written in Python or TOML, and on the command line."""
    value = "".join(filter(str.isprintable, value[:80]))
    flag = f"--{name} {shlex.quote(value)}" if name in ("node", "timezone") else f"--set {name}={value}"
    return f'{name}="{value}" ({flag})'


def column_setting(name: str) -> str:
    return f'columns.{name} (--column {name}="HEADER")'


def quoted(text: str) -> str:
    """A user's text inside a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: list[str], most: int = 40) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest
