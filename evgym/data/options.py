"""The settings that name a user's files and settle whatever those leave open."""

import difflib
import os
import zoneinfo
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import pydantic

from evgym.data.cache import read_once
from evgym.data.reader.clocks import find_zone
from evgym.data.reader.headers import parse_header
from evgym.data.reader.hints import Hints
from evgym.data.tables import PRICE_COLUMNS, PriceTable, SessionTable
from evgym.errors import InputError, unknown
from evgym.settings import Settings

_PRICE_NAMES = ("time", "date", "node", *PRICE_COLUMNS, "regulation", "regulation_signal")
_SESSION_NAMES = (
    "arrival",
    "arrival_date",
    "departure",
    "departure_date",
    "duration",
    "energy_kwh",
    "max_kw",
    "battery_kwh",
)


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
    columns: dict[str, str] = pydantic.Field(default={})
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

    @pydantic.field_validator("prices", "sessions")
    @classmethod
    def _check_source(cls, source: Any) -> Any:
        """Paths become strings, so that the settings can be saved."""
        if source is None or isinstance(source, PriceTable | SessionTable):
            return source
        if not isinstance(source, list | tuple | set | Iterator):
            return _one_source(source)
        sources = [_one_source(part) for part in (sorted(source) if isinstance(source, set) else source)]
        if not sources:
            raise ValueError("the list of files is empty. Check the pattern that made it.")
        return sources

    @pydantic.field_validator("node", mode="before")
    @classmethod
    def _spell_node(cls, node: Any) -> Any:
        return str(node) if isinstance(node, int) else node

    @pydantic.field_validator("timezone", "session_timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None and find_zone(name) is None:
            zones = sorted(zoneinfo.available_timezones())
            near = [zone for zone in zones if zone.lower().endswith(f"/{name.lower()}")]
            near += difflib.get_close_matches(name, zones, n=1)
            hint = (
                f"Did you mean {near[0]!r}?"
                if near
                else "Use a name such as Europe/Oslo, or an offset such as UTC+10."
            )
            raise ValueError(f"{name!r} is not a time zone. {hint}")
        return name

    @pydantic.field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in columns:
            if name not in _PRICE_NAMES + _SESSION_NAMES:
                raise unknown("column", name, _PRICE_NAMES + _SESSION_NAMES)
        return columns

    @pydantic.field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except (LookupError, UnicodeError):
            raise ValueError(
                f"{name!r} is not an encoding. Use a name such as cp1252 or shift_jis."
            ) from None
        return name

    @pydantic.field_validator("price_unit")
    @classmethod
    def _check_price_unit(cls, text: str | None) -> str | None:
        unit = parse_header(text or "EUR/MWh")
        if unit.key or not unit.money or not unit.kilo:
            raise ValueError(f"{text!r} is not a price's unit. Use one such as EUR/MWh, USD/kWh or ct/kWh.")
        return text

    def price_table(self) -> PriceTable | None:
        """The prices as a tidy table, or None if none are given. Its arrays are shared and read-only."""
        if isinstance(self.prices, SessionTable):
            raise InputError("The setting prices holds a table of sessions. Pass it as sessions.")
        if self.prices is None or isinstance(self.prices, PriceTable):
            return self.prices
        from evgym.data.prices.reading import read_price_sources

        shared = self.sessions is not None and self.session_timezone is None
        return read_once(read_price_sources, self.prices, self._hints(_PRICE_NAMES, self.timezone, shared))

    def session_table(self) -> SessionTable | None:
        """The sessions as a tidy table, or None if none are given. Its arrays are shared and read-only."""
        if isinstance(self.sessions, PriceTable):
            raise InputError("The setting sessions holds a table of prices. Pass it as prices.")
        if self.sessions is None or isinstance(self.sessions, SessionTable):
            return self.sessions
        from evgym.data.sessions.reading import read_session_sources

        shared = self.prices is not None and self.session_timezone is None
        hints = self._hints(_SESSION_NAMES, self.session_timezone or self.timezone, shared)
        return read_once(read_session_sources, self.sessions, replace(hints, node=None))

    def _hints(self, names: tuple[str, ...], zone: str | None, zone_is_shared: bool) -> Hints:
        return Hints(
            node=self.node,
            zone=find_zone(zone) if zone else None,
            zone_is_shared=zone_is_shared and zone is not None,
            columns=tuple((name, header) for name, header in self.columns.items() if name in names),
            date_order=self.date_order,
            is_shared=self.prices is not None
            and self.sessions is not None
            and bool(self.date_order or self.decimal_mark),
            decimal_mark=self.decimal_mark,
            encoding=self.encoding,
            price_unit=self.price_unit,
            energy_unit=self.energy_unit,
            price_stamps=self.price_stamps,
        )


def _one_source(source: Any) -> Any:
    if isinstance(source, str | os.PathLike) and os.fspath(source):
        return os.fspath(source)
    if hasattr(source, "iloc"):
        return source
    raise ValueError(f"give a path, a folder, several paths or a pandas DataFrame, not {repr(source)[:40]}.")
