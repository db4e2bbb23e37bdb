"""Each publisher's format, as what it adds to the usual names. The first that fits is taken."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from evgym.data.prices.names import EITHER_ENERGY
from evgym.data.reader.sheet import Sheet
from evgym.data.tables import PRICE_COLUMNS


@dataclass(frozen=True)
class PriceFormat:
    """Columns are given as patterns over header keys: lower-case letters and digits, without units."""

    name: str
    marks: tuple[str, ...] = ()
    """Columns that must all be present."""
    when: Callable[[Sheet], object] = lambda sheet: True
    prices: dict[str, str] = field(default_factory=dict)
    """The product in each column. Without any, columns are found by their usual names."""
    wide: str = ""
    """A pattern over whole headers, if each location has a column; its first group is the location."""
    product_rows: tuple[str, str] | None = None
    """The column that names each row's product, and the column of its price."""
    node: str = ""
    usual_node: str = ""
    """A pattern for the system-wide region, taken where the user's node is not one of the file's."""
    skip: dict[str, str] = field(default_factory=dict)
    """Rows to leave out: for a column, a pattern over its cells."""
    written_in: str = ""
    """The zone of times that carry none."""
    clock: str = ""
    """The market's own clock, if that is another."""
    date_order: str | None = None
    stamps: str | None = "start"
    unit: str = ""
    point_is_decimal: bool = False
    """Whether 1.234 is a fraction although semicolons part the cells."""


def _is_tidy(sheet: Sheet) -> bool:
    return {header.text for header in sheet.headers} <= {"time", *PRICE_COLUMNS}


def _has_minutes(sheet: Sheet) -> bool:
    return any(
        re.search(r" \d\d?:(?!00)\d\d", cell) for cell in sheet.distinct(sheet.find("timestamp") or 0)[:50]
    )


def _is_price_series(sheet: Sheet) -> bool:
    """ESIOS publishes demand, generation and the prices of other markets in the same columns."""
    names = [cell for column in sheet.find_all("name") for cell in sheet.sample(column)[:1]]
    name = " ".join([sheet.title, *names]).lower()
    other = re.search("reserv|regula[ct]i|banda|terciaria|intrad|desv|balanc|restricci|capacidad", name)
    return not other and re.search("precio|price|pvpc|spot|t.rmino", name) is not None


def _has_zone_in_header(sheet: Sheet) -> bool:
    return any(header.zone for header in sheet.headers) and sheet.find("price") is None


_american = partial(PriceFormat, date_order="mdy", unit="USD/MWh")
_ercot = partial(_american, written_in="America/Chicago", stamps="end")
_nyiso = partial(_american, written_in="America/New_York", node="name")
_pjm = partial(_american, clock="America/New_York", skip={"rowiscurrent": "false"})
_caiso = partial(_american, clock="America/Los_Angeles")
_CET = "Europe/Brussels"

OMIE = PriceFormat("OMIE", wide="(Spain|Portugal).*", clock="Europe/Madrid", unit="EUR/MWh")
TABLE = PriceFormat("plain table", stamps=None)

FORMATS = (
    PriceFormat("tidy table", ("time",), when=_is_tidy, stamps=None),
    _ercot("ERCOT ancillary services", ("deliverydate", "regup", "regdn")),
    _ercot(
        "ERCOT ancillary services", ("deliverydate", "ancillarytype"), product_rows=("ancillarytype", "mcpc")
    ),
    _ercot(
        "ERCOT real-time",
        ("deliverydate", "deliveryinterval", "settlementpointprice"),
        prices={"settlementpointprice": "energy_rt"},
        # Each load zone comes twice; the second is weighted by energy.
        skip={"settlementpointtype": "lzew|lz_dcew"},
    ),
    _ercot(
        "ERCOT day-ahead",
        ("deliverydate", "settlementpointprice"),
        prices={"settlementpointprice": "energy_da"},
    ),
    PriceFormat(
        "ENTSO-E",
        ("mtu", "dayaheadprice"),
        prices={"dayaheadprice": "energy_da"},
        # Germany and Austria list a second, smaller auction.
        skip={"sequence": ".*[2-9]"},
        date_order="dmy",
        unit="/MWh",
    ),
    PriceFormat(
        "SMARD",
        (
            "datumvon|startdate|datum|date",
            "deutschlandluxemburg.*|germanyluxembourg.*|deatlu.*|.*auflosungen|.*resolutions",
        ),
        wide=r"(.*?) ?\[[^\]]*/ ?MWh\].*",
        written_in="Europe/Berlin",
        unit="EUR/MWh",
    ),
    PriceFormat(
        "Nord Pool", ("deliverystart", "entryperarea.*"), wide="entryPerArea (.*)", clock=_CET, unit="/MWh"
    ),
    PriceFormat(
        "Nord Pool",
        ("deliverystart", "deliveryend"),
        when=_has_zone_in_header,
        wide=r"(\S+)[ _]Price.*|((?!Delivery)[A-Z]{2,3}\d?)",
        date_order="dmy",
        unit="/MWh",
    ),
    PriceFormat(
        "Nord Pool Elspot",
        ("hours", "sys|se[1-4]|dk[12]|fi|oslo"),
        when=lambda sheet: not re.search("(?i)volume|capacit|flow|consum|produc|regulat", sheet.title),
        wide=r"((?!Hours|Date)[^\W\d].*)",
        written_in=_CET,
        date_order="dmy",
        unit="/MWh",
    ),
    PriceFormat(
        "ESIOS",
        ("geoid", "geoname", "value", "datetime"),
        when=_is_price_series,
        point_is_decimal=True,
        prices={"value": "energy_da"},
        written_in="Europe/Madrid",
        date_order="dmy",
        unit="EUR/MWh",
    ),
    _nyiso(
        "NYISO real-time",
        ("timestamp", "ptid", "lbmp"),
        when=_has_minutes,
        prices={"lbmp": "energy_rt"},
        stamps="end",
    ),
    # Only the file's name tells hourly real-time prices from day-ahead ones.
    _nyiso(
        "NYISO real-time",
        ("timestamp", "ptid", "lbmp"),
        when=lambda sheet: "rtlbmp" in sheet.name.lower(),
        prices={"lbmp": "energy_rt"},
    ),
    _nyiso("NYISO day-ahead", ("timestamp", "ptid", "lbmp"), prices={"lbmp": "energy_da"}),
    _nyiso(
        "NYISO real-time ancillary services",
        ("timestamp", "ptid", "10minspinningreserve"),
        when=_has_minutes,
        stamps="end",
    ),
    _nyiso("NYISO ancillary services", ("timestamp", "ptid", "10minspinningreserve")),
    _pjm(
        "PJM energy",
        ("datetimebeginning", "totallmp(da|rt)"),
        prices={"totallmpda": "energy_da", "totallmprt": "energy_rt"},
    ),
    _pjm(
        "PJM reserves",
        ("datetimebeginning", "service", "mcp"),
        product_rows=("service", "mcp"),
        usual_node="PJM_RTO|PJM RTO Reserve Zone",
    ),
    _pjm(
        "PJM ancillary services",
        ("datetimebeginning", "ancillaryservice", "value"),
        product_rows=("ancillaryservice", "value"),
        skip={"rowiscurrent": "false", "ancillaryservice": "(?!rto ).*"},
    ),
    _pjm("PJM regulation", ("datetimebeginning", "rmccp|regccp"), prices={"rmccp|regccp": "regulation"}),
    _caiso(
        "CAISO ancillary services",
        ("intervalstarttime", "anctype"),
        product_rows=("anctype", "mw|value"),
        usual_node="AS_CAISO_EXP",
    ),
    _caiso(
        "CAISO energy",
        ("intervalstarttime", "lmptype"),
        prices={"mw|value|prc|lmpprc": EITHER_ENERGY},
        skip={"lmptype": "(?!lmp$).*"},
    ),
    PriceFormat(
        "AEMO",
        ("settlementdate", "rrp"),
        prices={"rrp": "energy_rt"},
        skip={"intervention": "1"},
        written_in="UTC+10",
        date_order="dmy",
        stamps="end",
        unit="AUD/MWh",
    ),
    PriceFormat("gridstatus", ("scedtimestamp", "lmp"), prices={"lmp": "energy_rt"}, unit="USD/MWh"),
    PriceFormat(
        "gridstatus",
        ("intervalstart(local)?", "intervalend(local)?", "market|location"),
        unit="/MWh",
    ),
)


def format_of(sheet: Sheet) -> PriceFormat:
    fitting = (f for f in FORMATS if all(sheet.find(mark) is not None for mark in f.marks) and f.when(sheet))
    return next(fitting, TABLE)
