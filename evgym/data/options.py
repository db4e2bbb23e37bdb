"""The settings that name a user's files and settle whatever those leave open."""

import zoneinfo
from typing import Any, Literal

import pydantic

from evgym.data.tables import PriceTable, SessionTable
from evgym.settings import Settings


class DataSettings(Settings):
    """Every environment's settings inherit these."""

    prices: Any = None
    """Price files: a path, a folder, several paths or a DataFrame. Without them, prices are synthetic."""
    sessions: Any = None
    """Charging logs: a path, a folder, several paths or a DataFrame. Without them, stays are synthetic."""
    node: str | None = None
    """The location to take from price files that hold several."""
    timezone: str | None = None
    """The local clock, such as Europe/Oslo. With both prices and sessions, only for files that lack one."""
    session_timezone: str | None = None
    """The local clock of the sessions. `timezone` is then that of the prices alone."""
    columns: dict[str, str] = {}
    """The header that holds each tidy column, where it is not recognised: {"energy_da": "My price"}."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read a date such as 01/02/2024, where nothing in the file decides it."""
    decimal_mark: Literal["point", "comma"] | None = None
    """How to read a number such as 1,234, where nothing in the file decides it."""
    encoding: str | None = None
    """The code page of text files that are not Unicode, such as cp1250."""
    price_unit: str | None = None
    """The unit of prices whose file gives none, such as EUR/MWh or ct/kWh."""
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    """The unit of session energies whose file gives none."""
    price_stamps: Literal["start", "end"] | None = None
    """Whether a price's time is the start or the end of its interval, where the file does not say."""

    @pydantic.field_validator("timezone", "session_timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zoneinfo.ZoneInfo(name)
        return name

    def price_table(self) -> PriceTable | None:
        """The prices as a tidy table, or None if no files are given."""
        from evgym.data.first import prices

        return None if self.prices is None else prices(self.prices)

    def session_table(self) -> SessionTable | None:
        """The sessions as a tidy table, or None if no files are given."""
        from evgym.data.first import sessions

        return None if self.sessions is None else sessions(self.sessions)
