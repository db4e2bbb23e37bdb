"""Which tidy column a series belongs in, by what its header, its row's labels and the title say."""

import re
from dataclasses import dataclass
from enum import IntEnum

from evgym.data.prices import names
from evgym.data.reader.headers import Header

# Where a file has several, the first is taken.
REGULATION = ("regulation", "afrr", "fcr", "moderation", "containment")
SERVICES = (*REGULATION, "spin", "non_spin", "mfrr", "other reserve")
RESERVE_TAGS = frozenset([*SERVICES, "reserve", "capacity"])
MARKETS = RESERVE_TAGS | {"imbalance", "balancing", "intraday"}
"""Tags that rule out a day-ahead price of energy."""
ENERGY_TAGS = frozenset(["day ahead", "real time", "retail", "energy"])
VOLUME_TAGS = frozenset(["volume", "called", "held", "offered"])
DIRECTIONS = frozenset(["up", "down"])
BESIDE_IMBALANCE, BESIDE_HELD = "beside an imbalance price", "beside capacity held"
"""Tags of a whole table."""
_PRICED = frozenset(["price", "clearing"])

# Series that are recognised, and have no tidy column.
OTHER_CAPACITY = "a price of reserve capacity"
ACTIVATION = "a price of called energy"
OTHER_PRICE = "neither a day-ahead nor a real-time price"
UNREAD = (OTHER_CAPACITY, ACTIVATION, OTHER_PRICE)


class Rank(IntEnum):
    """How a series is known to be of its product. Of several, the lowest is taken."""

    GIVEN = 0
    TIDY = 1
    USUAL = 2
    INFERRED = 3
    LOOSE = 4


@dataclass(frozen=True)
class Meaning:
    product: str
    """A tidy column, a stand-in from `names`, or one of `UNREAD`."""
    service: str = ""
    rank: tuple[int, ...] = ()


def meaning(own: frozenset[str], around: frozenset[str], unit: Header) -> Meaning | None:
    """From the tags of a series itself, and those of its table. None for what may be any price, or none."""
    is_price = _is_price(own, around, unit)
    if own & {"forecast", "aside"}:
        return Meaning(OTHER_CAPACITY if own & set(SERVICES) else OTHER_PRICE) if is_price else None
    tags = own | _inherited(own, around)
    service = next((name for name in ("other reserve", *SERVICES[1:], "regulation") if name in tags), "")
    if not is_price:
        return _volume(tags, service, unit)
    if "imbalance" in tags and not service:
        return Meaning("energy_rt", rank=_rank(tags, unit))
    is_per_mw = unit.measure == "mw" or unit.period or re.search(r"(?i)mw[_.·*-]h", unit.text)
    is_held = BESIDE_HELD in around and tags & DIRECTIONS and not unit.measure
    is_capacity = "capacity" in tags or ((is_per_mw or is_held) and not tags & {"energy", "called"})
    if service or "reserve" in tags or (is_capacity and (tags & DIRECTIONS or not own & ENERGY_TAGS)):
        # In Europe, the energy that a reserve delivers has a price of its own.
        may_be_energy = service in ("afrr", "mfrr") or "balancing" in tags
        seems_energy = unit.measure.endswith("wh") or BESIDE_IMBALANCE in around
        if not is_capacity and (tags & {"called", "energy"} or (may_be_energy and seems_energy)):
            return Meaning(ACTIVATION)
        return Meaning(_capacity(service, tags) or OTHER_CAPACITY, service or "reserve", _rank(tags, unit))
    if "intraday" in tags:
        return Meaning(OTHER_PRICE)
    if tags & {"called", *DIRECTIONS}:
        return Meaning(ACTIVATION)
    return Meaning("energy_rt", rank=_rank(tags, unit)) if "balancing" in tags else None


def _is_price(own: frozenset[str], around: frozenset[str], unit: Header) -> bool:
    is_bare = unit.matches(names.BARE) or (own and own <= MARKETS | DIRECTIONS)
    if own & _PRICED or (unit.money and unit.measure):
        return True
    # Money alone may be a sum, as in "Net income (EUR)".
    return bool(is_bare and not unit.measure and not own & VOLUME_TAGS and (unit.money or around & _PRICED))


def _inherited(own: frozenset[str], around: frozenset[str]) -> frozenset[str]:
    """The tags of a table that hold for a series, which are those that it leaves open."""
    if own & {*SERVICES, "imbalance", "intraday"}:
        markets = around & {"called"}
    elif own & ENERGY_TAGS and not own & (MARKETS | DIRECTIONS):
        is_open = own & ENERGY_TAGS == {"energy"}
        return around & {"imbalance", "balancing", "intraday", "afrr", "mfrr"} if is_open else frozenset()
    else:
        markets = around & (MARKETS | {"called"})
    markets -= {"called"} if own & {"held", "capacity"} else set()
    return markets | (around & DIRECTIONS if (own | markets) & MARKETS and not own & DIRECTIONS else set())


def _capacity(service: str, tags: frozenset[str]) -> str | None:
    up, down = "up" in tags, "down" in tags
    if service in ("spin", "non_spin", "mfrr"):
        return None if down and not up else "spin" if service == "spin" else "non_spin"
    if service == "other reserve":
        return None
    if up != down:
        return "reg_up" if up else "reg_down"
    return names.BOTH_DIRECTIONS if up or service in REGULATION[:3] else None


def _volume(tags: frozenset[str], service: str, unit: Header) -> Meaning | None:
    product = _capacity(service, tags)
    if (
        "offered" in tags
        or "imbalance" in tags
        or product not in ("reg_up", "reg_down", "spin", names.BOTH_DIRECTIONS)
    ):
        return None
    if "called" in tags or ("energy" in tags and service):
        if product == names.BOTH_DIRECTIONS or not (service or unit.measure or unit.percent):
            return None
        return Meaning(f"{product}_deployed" if unit.percent else f"{product}{names.CALLED}", service)
    is_stated = bool(tags & {"held", "capacity"})
    if is_stated or (service and unit.measure in ("mw", "kw")):
        return Meaning(f"{product}{names.HELD}", service, (not is_stated,))
    return None


def _rank(tags: frozenset[str], unit: Header) -> tuple[int, ...]:
    """Where offers are paid as bid, the average price is what a provider earns."""
    statistic = 3 if "extreme" in tags else 0 if "average" in tags else 2 if "marginal" in tags else 1
    return Rank.INFERRED, "imbalance" not in tags, statistic, unit.currency != "EUR"
