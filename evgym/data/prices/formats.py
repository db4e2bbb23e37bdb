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
    subject: str = ""
    """The market of prices that name none, in the words of `vocabulary`."""
    pays_by_row: bool = False
    """Whether a price per MW is for its row's interval, and not for an hour."""
    fills_skipped_hour: bool = False
    """Whether it has values for the hour that the clock skips in spring."""


def _is_tidy(sheet: Sheet) -> bool:
    return {header.text for header in sheet.headers} <= {"time", *PRICE_COLUMNS}


def _has_minutes(sheet: Sheet) -> bool:
    cells = sheet.distinct(sheet.find("timestamp", "intervalend") or 0)[:50]
    return any(re.search(r" \d\d?:(?!00)\d\d", cell) for cell in cells)


def _has_zone_in_header(sheet: Sheet) -> bool:
    return any(header.zone for header in sheet.headers) and sheet.find("price") is None


def _keeps_british_blocks(sheet: Sheet) -> bool:
    """EFA blocks change every four hours from 23:00 local time. In UTC, summer's fall an hour earlier."""
    cells = (cell for column in sheet.find_all("delivery(start|end)") for cell in sheet.distinct(column))
    return all(re.search(r"[T ](0?[37]|1[159]|23):00", cell) for cell in cells if ":" in cell)


_american = partial(PriceFormat, date_order="mdy", unit="USD/MWh")
_ercot = partial(_american, written_in="America/Chicago", stamps="end")
_nyiso = partial(_american, written_in="America/New_York", node="name")
_pjm = partial(_american, clock="America/New_York", skip={"rowiscurrent": "false"})
_caiso = partial(_american, clock="America/Los_Angeles")
_miso = partial(_american, written_in="UTC-5", usual_node="MISO.Wide", stamps=None)
_spp = partial(_american, written_in="America/Chicago", usual_node="SPP", stamps="end")
_aemo = partial(PriceFormat, "AEMO", written_in="UTC+10", date_order="dmy", stamps="end", unit="AUD/MWh")
_smard = partial(PriceFormat, written_in="Europe/Berlin", unit="EUR/MWh", pays_by_row=True)
_neso = partial(
    PriceFormat,
    "NESO",
    ("auctionproduct|efa(date)?", "deliverystart", "clearingprice"),
    clock="Europe/London",
    date_order="dmy",
    unit="GBP/MW/h",
    subject="reserve",
)
_SMARD_DATE = "datumvon|startdate|datum|date"
_CET = "Europe/Brussels"

OMIE = PriceFormat("OMIE", wide="(Spain|Portugal).*", clock="Europe/Madrid", unit="EUR/MWh")
SIGNAL_MATRIX = PriceFormat(
    "PJM regulation signal", written_in="America/New_York", date_order="mdy", fills_skipped_hour=True
)
TABLE = PriceFormat("plain table", stamps=None)

FORMATS = (
    PriceFormat("tidy table", ("time",), when=_is_tidy, stamps=None),
    _ercot("ERCOT ancillary services", ("deliverydate", "regup", "regdn")),
    _ercot(
        "ERCOT ancillary services", ("deliverydate", "ancillarytype"), product_rows=("ancillarytype", "mcpc")
    ),
    _ercot(
        "ERCOT real-time ancillary services",
        ("deliverydate", "deliveryinterval", "astype"),
        product_rows=("astype", "mcpc"),
    ),
    _ercot(
        "ERCOT real-time ancillary services",
        ("scedtimestamp", "astype"),
        product_rows=("astype", "(capped)?mcpc"),
        stamps="start",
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
    _smard(
        "SMARD balancing",
        (_SMARD_DATE, "(volumeactivated|abgerufenemenge).*", "(volumeprocured|vorgehaltenemenge).*"),
        subject="aFRR",
    ),
    _smard(
        "SMARD balancing",
        (_SMARD_DATE, "(volumeprocured|vorgehaltenemenge).*", "(procurementprice|leistungspreis).*"),
        subject="FCR",
    ),
    _smard(
        "SMARD imbalance",
        (_SMARD_DATE, "volumen?.*", "(price|preis).*", "(netincome|netto).*"),
        subject="imbalance",
    ),
    PriceFormat(
        "regelleistung.net",
        ("datefrom", "dateto", "product(name)?", "typeofreserves|producttype"),
        usual_node="GERMANY|DE",
        written_in="Europe/Berlin",
        stamps=None,
        unit="EUR/MWh",
        pays_by_row=True,
    ),
    _neso(when=_keeps_british_blocks, written_in="Europe/London"),
    _neso(written_in="UTC"),
    _smard(
        "SMARD",
        (
            _SMARD_DATE,
            "deutschlandluxemburg.*|germanyluxembourg.*|deatlu.*|.*auflosungen|.*resolutions",
        ),
        wide=r"(.*?) ?\[[^\]]*/ ?MWh\].*",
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
        point_is_decimal=True,
        pays_by_row=True,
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
        skip={"rowiscurrent": "false", "ancillaryservice": "(?!(pjm )?rto ).*"},
    ),
    _pjm("PJM regulation", ("datetimebeginning", "rmccp|regccp"), prices={"rmccp|regccp": "regulation"}),
    _pjm("PJM reserves", ("hourending", "n?srmcp|rmc?cp"), stamps="end"),
    _miso(
        "MISO reserves",
        ("mcptype", "hourlyvalue"),
        product_rows=("mcptype", "hourlyvalue"),
        skip={"mcptype": "(dem|ser).*"},
    ),
    _miso("MISO reserves", ("time(interval)?(est)?", "(rt|da).*mcp(regulation|spin)")),
    _miso(
        "MISO energy",
        ("node", "type", "value", "hourlyvalue"),
        prices={"hourlyvalue": EITHER_ENERGY},
        skip={"value": "mcc|mlc"},
    ),
    _spp("SPP reserves", ("intervalend", "reservezone", "regup(service)?", "supp")),
    _spp(
        "SPP real-time",
        ("interval", "intervalend", "lmp", "mec"),
        when=lambda sheet: _has_minutes(sheet) or "rtbm" in sheet.name.lower(),
        prices={"lmp": "energy_rt"},
        node="settlementlocation",
    ),
    _spp(
        "SPP day-ahead",
        ("interval", "intervalend", "lmp", "mec"),
        prices={"lmp": "energy_da"},
        node="settlementlocation",
    ),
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
    _aemo(
        ("settlementdate", "rrp|raiseregrrp|lowerregrrp"),
        prices={"rrp": "energy_rt", "raiseregrrp": "reg_up", "lowerregrrp": "reg_down"},
        skip={"intervention": "1"},
    ),
    _aemo(("settlementdate", "spotprice", "scheduleddemand"), prices={"spotprice": "energy_rt"}),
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
