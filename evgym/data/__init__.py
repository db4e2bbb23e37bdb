"""Readers of price files and charging logs. Pandas is loaded only when something is read."""

from typing import Any

from evgym.data.options import DataSettings
from evgym.data.tables import PriceTable, SessionTable
from evgym.errors import InputError

__all__ = ["read_prices", "read_sessions"]


def read_prices(source: Any, **options: Any) -> PriceTable:
    """Hourly prices from a path, a folder, several paths or a DataFrame. `options`: see `DataSettings`."""
    table = DataSettings.parse({**options, "prices": source}).price_table()
    if table is None:
        raise InputError("No prices were given. Pass a path, several paths or a DataFrame.")
    return table


def read_sessions(source: Any, **options: Any) -> SessionTable:
    """Usable sessions from a path, a folder, several paths or a DataFrame. `options`: see `DataSettings`."""
    table = DataSettings.parse({**options, "sessions": source}).session_table()
    if table is None:
        raise InputError("No sessions were given. Pass a path, several paths or a DataFrame.")
    return table
