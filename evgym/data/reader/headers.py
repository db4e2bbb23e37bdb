"""What a column's header says: its name without the spelling, its unit and its time zone."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from evgym.data.reader.clocks import HEADER_ZONES, find_zone

_CODES = "eur usd gbp aud nzd cad chf dkk nok sek pln czk huf ron bgn jpy cny inr krw brl mxn sgd zar uah twd"
# Each word gives a currency, where it names one, and its worth in that currency.
_MONEY = {code: (code.upper(), 1.0) for code in _CODES.split()} | {
    "euro": ("EUR", 1.0),
    "euros": ("EUR", 1.0),
    "dollar": ("", 1.0),
    "dollars": ("", 1.0),
    "kr": ("", 1.0),
    "lei": ("RON", 1.0),
    "eurocent": ("EUR", 0.01),
    "eurocents": ("EUR", 0.01),
    "pence": ("GBP", 0.01),
    **dict.fromkeys(("cent", "cents", "centimos", "ct", "cts", "snt", "ore", "rp"), ("", 0.01)),
}
_SYMBOLS = str.maketrans(
    {"€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " cent ", "%": " percent ", "ø": "o"}
)
_IN_KILO = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3, "w": 1e-3, "kw": 1.0, "mw": 1e3}
# Brackets usually hold a unit or a remark, but these words say which quantity the column is.
_QUALIFIER = re.compile(
    r"[(\[] ?(up|down|dam?|rtm?|day.?ahead|real.?time|intraday|imbalance|forecast|congestion|loss(es)?"
    r"|start|end|requested|estimated|delivered) ?([)\]]|(,))"
)
_PERIOD = re.compile(
    r"\b([km]w)\)? ?(?:/|per |pro |-) ?"
    r"((?:\d+ ?)?(?:h|min)|hr|hour|std|stunde|qh|day|week|month|year|yr|isp|ptu|mtu|block|period|interval|row)\b"
)
_ZONE_NAME = re.compile(r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)(/[A-Za-z_]+)+")


@dataclass(frozen=True)
class Header:
    text: str
    key: str
    """Lower-case letters and digits, without the unit, the zone and remarks in brackets."""
    currency: str = ""
    money: float | None = None
    """1 for a whole unit of currency, 0.01 for cents, None if the header names no money."""
    measure: str = ""
    """One of wh, kwh, mwh, w, kw and mw, or empty."""
    percent: bool = False
    zone: str = ""
    period: str = ""
    """What a price per MW is for: "h", "15min", "4h", "day", "isp", "block" and so on, or empty."""

    @property
    def kilo(self) -> float | None:
        """The measure in kWh or kW."""
        return _IN_KILO.get(self.measure)

    @functools.cached_property
    def name(self) -> str:
        """What patterns are held against. A header that is nothing but a measure, such as MW, goes by that."""
        return self.key[:60] or self.measure

    def matches(self, pattern: str) -> bool:
        return bool(pattern) and re.fullmatch(pattern, self.name) is not None


def _plain(text: str) -> str:
    if text.isascii():
        return text.lower().translate(_SYMBOLS)
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_SYMBOLS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def squash(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", _plain(text))


def words(text: str) -> str:
    """A name as lower-case words with single spaces, parted also where its case changes."""
    text = re.sub(r"[kKMG]W[hH]?(?![a-z])|[am]FRR|FCR(?=[a-z])", lambda unit: f" {unit[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2}|Up|Dn)", " ", text)
    return " ".join(re.findall(r"[^\W_]+", _plain(text)))


def _abbreviate(watt_hours: re.Match[str]) -> str:
    return f" {(watt_hours[1] or '')[:1]}wh "


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    place = _ZONE_NAME.search(text[:300])
    zones = [place[0]] if place and find_zone(place[0]) else []
    plain = _plain(text[:300].replace(zones[0], " ") if zones else text[:300])
    plain = _QUALIFIER.sub(lambda word: f" {word[1]} {'(' if word[4] else ''}", plain)
    plain = re.sub(r"\b([km])[ .·-]?w[ .·-]?h\b", r"\1wh", plain.replace("_", " "))
    plain = re.sub(
        r"\b([km]) w\b", r"\1w", re.sub(r"(kilo|mega)?[ -]?watt[ -]?(hours?|stunden?)", _abbreviate, plain)
    )
    plain = re.sub(r"\bp(?= ?(/|per) ?kwh)", " pence ", plain)
    plain = re.sub(r"\bc(?= ?(eur|dollar)? *(/|per)? ?kwh)", " cent ", plain)
    # These words are told apart even where nothing parts them from the name, as in kWhDelivered.
    plain = re.sub(r"(?:per)?([km]wh)(?:r\b)?", r" \1 ", plain)
    plain = re.sub(
        r"\b(utc|gmt)|(utc|gmt)\b|(?<=price)(eur|usd|dkk|nok|sek|gbp)|(?<=energy)wh\b|(?<=power)k?w\b",
        r" \g<0> ",
        plain,
    )
    fixed = re.search(r"(?:utc|gmt) *([-+] ?\d\d?(?::?\d\d)?)", plain)
    if fixed:
        plain = plain.replace(fixed[0], " ")
    period = _PERIOD.search(plain)
    plain = _PERIOD.sub(r"\1", plain)
    words = re.findall(r"[^\W_]+", plain)
    money = [_MONEY[word] for word in words if word in _MONEY]
    zones += [HEADER_ZONES[word] for word in words if word in HEADER_ZONES]
    measures = [word for word in words if word in _IN_KILO]
    outside = re.findall(r"[^\W_]+", re.sub(r"\([^)]*\)?|\[[^\]]*\]?", " ", plain))
    fillers = {"percent", "per", "in"} if money or measures or zones else {"percent"}
    name = [w for w in outside if not (w in _MONEY or w in _IN_KILO or w in HEADER_ZONES or w in fillers)]
    return Header(
        text=text,
        key="".join(name),
        currency=next((code for code, _ in money if code), ""),
        money=min((worth for _, worth in money), default=None),
        measure=measures[-1] if measures else "",
        percent="percent" in words,
        zone=zones[0] if zones else "UTC" + fixed[1].replace(" ", "") if fixed else "",
        period=re.sub("^(hr|hour|std|stunde)$", "h", period[2].replace(" ", "")) if period else "",
    )
