"""Which tidy column a series belongs in, by what its header, its row's labels and the title say."""

import re
from dataclasses import dataclass

from evgym.data.prices import names
from evgym.data.reader.headers import Header

# Where a file has several, the first is taken.
REGULATION = ("regulation", "afrr", "fcr", "moderation", "containment")
SERVICES = (*REGULATION, "spin", "non_spin", "mfrr", "other reserve")
MARKETS = frozenset([*SERVICES, "reserve", "capacity", "imbalance", "balancing", "intraday"])
"""Tags that rule out a day-ahead price of energy."""
_DIRECTIONS = frozenset(["up", "down"])
_PRICED = frozenset(["price", "clearing"])

# Series that are recognised, and have no tidy column.
OTHER_CAPACITY = "a price of reserve capacity"
ACTIVATION = "a price of called energy"
OTHER_PRICE = "neither a day-ahead nor a real-time price"
UNREAD = (OTHER_CAPACITY, ACTIVATION, OTHER_PRICE)


@dataclass(frozen=True)
class Meaning:
    product: str
    """A tidy column, a stand-in from `names`, or one of `UNREAD`."""
    service: str = ""
    rank: tuple[int, ...] = ()
    """Among series of one product and service, the lowest is taken."""


def meaning(own: frozenset[str], around: frozenset[str], unit: Header) -> Meaning | None:
    """From the tags of a series itself, and those of its table. None for what may be any price, or none."""
    # Money alone may be a sum, as in "Net income (EUR)".
    is_rate = unit.money and (unit.measure or own & MARKETS or not unit.key or unit.matches(names.BARE))
    is_price = bool(
        own & _PRICED or is_rate or (not unit.measure and unit.matches(names.BARE) and around & _PRICED)
    )
    if own & {"forecast", "aside"}:
        return Meaning(OTHER_CAPACITY if own & set(SERVICES) else OTHER_PRICE) if is_price else None
    is_energy = own & {"day ahead", "real time", "energy", "retail"} and not own & _DIRECTIONS
    tags = own
    if not own & {*SERVICES, "imbalance", "intraday"} and (own & MARKETS or not is_energy):
        tags |= around & (MARKETS | {"called"} if is_price else MARKETS)
    if not own & _DIRECTIONS and not is_energy:
        tags |= around & _DIRECTIONS if tags & MARKETS else set()
    service = next((name for name in ("other reserve", *SERVICES[1:], "regulation") if name in tags), "")
    if not is_price:
        return _volume(tags, service, unit)
    is_per_mw = unit.measure in ("mw", "kw") or re.search(r"(?i)[mk]w[ _.·*-]h", unit.text) is not None
    is_capacity = "capacity" in tags or (is_per_mw and "energy" not in tags)
    if "imbalance" in tags and not service:
        return Meaning("energy_rt", rank=(0, *_rank(tags, unit)))
    if service or "reserve" in tags or (is_capacity and not is_energy):
        # In Europe, the energy that a reserve delivers has a price of its own.
        may_be_energy = service in ("afrr", "mfrr") or "balancing" in tags
        if not is_capacity and (
            tags & {"called", "energy"} or (may_be_energy and (unit.measure or "beside imbalance" in around))
        ):
            return Meaning(ACTIVATION)
        return Meaning(_capacity(service, tags) or OTHER_CAPACITY, service or "reserve", _rank(tags, unit))
    if "intraday" in tags:
        return Meaning(OTHER_PRICE)
    if tags & {"called", "up", "down"}:
        return Meaning(ACTIVATION)
    return Meaning("energy_rt", rank=(1, *_rank(tags, unit))) if "balancing" in tags else None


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
        if product == names.BOTH_DIRECTIONS:
            return None
        return Meaning(f"{product}_deployed" if unit.percent else f"{product}{names.CALLED}", service)
    is_stated = bool(tags & {"held", "capacity"})
    if is_stated or (service and unit.measure in ("mw", "kw")):
        return Meaning(f"{product}{names.HELD}", service, (not is_stated,))
    return None


def _rank(tags: frozenset[str], unit: Header) -> tuple[int, int]:
    """Where offers are paid as bid, the average price is what a provider earns."""
    statistic = 3 if "extreme" in tags else 0 if "average" in tags else 2 if "marginal" in tags else 1
    return statistic, unit.currency != "EUR"
