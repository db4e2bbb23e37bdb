"""The usual names of the columns in a price table, as patterns over header keys."""

import re

from evgym.data.reader.headers import Header

# Stand-ins for tidy columns.
EITHER_ENERGY = "energy"
BOTH_DIRECTIONS = "regulation"
SIGNAL = "regulation_signal"
CALLED, HELD = VOLUMES = ("_called", "_held")
HELD_FOR = {
    f"reg_up{CALLED}": (f"reg_up{HELD}", f"{BOTH_DIRECTIONS}{HELD}"),
    f"reg_down{CALLED}": (f"reg_down{HELD}", f"{BOTH_DIRECTIONS}{HELD}"),
    f"spin{CALLED}": (f"spin{HELD}",),
}

_PRICE = "(prices?|preise?|preci?os?|prix|prezz[oi]|prijs|pris(er)?|hinta|cena|pret|lmps?|lbmp|spp|mcpc?|rrp)"
_DAY_AHEAD = "(da|dam|dah|dayahead|dayaheadmarket)"
_REAL_TIME = "(rt|rtm|realtime|realtimemarket)"
_OF_CAPACITY = f"(capacity|capability|reserves?|service|clearing|{_DAY_AHEAD}|{_PRICE})*"

PRODUCTS = {
    f"(energy|total|{_PRICE})+{_DAY_AHEAD}|{_DAY_AHEAD}(energy|spot|auction|{_PRICE})*": "energy_da",
    f"(energy|total|{_PRICE})+{_REAL_TIME}|{_REAL_TIME}(energy|{_PRICE})*": "energy_rt",
    "reg(ulation)?up(deployed|deployment)": "reg_up_deployed",
    "reg(ulation)?(down|dn)(deployed|deployment)": "reg_down_deployed",
    "spin(deployed|deployment)": "spin_deployed",
    f"reg(ulation)?{_OF_CAPACITY}up{_OF_CAPACITY}": "reg_up",
    f"reg(ulation)?{_OF_CAPACITY}(down|dn){_OF_CAPACITY}": "reg_down",
    f"(nyca)?reg(ulation)?{_OF_CAPACITY}": BOTH_DIRECTIONS,
    f"(10min)?(spin|spinning|rrs|responsive|synchronized){_OF_CAPACITY}": "spin",
    f"(10min)?(nonspin(ning)?|nspin|nsrs|supp(lemental)?|nonsynchron(ous|ized)){_OF_CAPACITY}": "non_spin",
    "(reg|regulation|agc|reg[ad])?signal|reg[ad](test)?|agc": SIGNAL,
}
# As headers these would be too short to trust: "Nr" usually numbers the rows.
ROW_PRODUCTS = {
    "ru": "reg_up",
    "rd": "reg_down",
    "sr": "spin",
    "nr": "non_spin",
    "nsr": "non_spin",
    "genregmcp": BOTH_DIRECTIONS,
    "genspinmcp": "spin",
    "gensuppmcp": "non_spin",
    "energy": EITHER_ENERGY,
}
PLAIN_PRICE = (
    f"(electricity|energy|power|market|spot|elspot|settlementpoint|total|clearing|strom|el)*{_PRICE}|spot"
)
ANY_PRICE = f".*({_PRICE}$|price|preis|precio).*"
NOT_ENERGY = (
    ".*(congestion|loss|forecast|gas|coal|carbon|co2|oil|fuel|mileage|movement|reserve|intraday|area|zone"
    "|regulati|capacity|fcr|frr).*"
)
REAL_TIME_NAME = f"{_REAL_TIME}.*|.*(realtime|imbalance|balancing).*|rt[pd]+|fmm|hasp"

NODE = (
    "settlementpoint(name)?", "pnodename", "location(name)?", "p?node(name|id)?", "geoname",
    "(price|bidding|delivery|market|load|trading)?(area|zone)", "subzone", ".*reserve(zone|location)(name|id)?",
    "(anc)?region(id)?|locale", "hub|country|(el|pris)omrade|gebotszone|mba|pointofconnection",
)  # fmt: skip
_PRODUCT = "product|service|ancillaryservice|ancillarytype|anctype|astype"
LABEL = (
    ".*(produ[ck]t|produit|service|direction|richtung|sentido|category)(name|type)?|.*(reserves?|market|price|mcp)(type)?"
    "|(anc(illary)?|as|auction|business|process)?type|sens|block|name|(attributes)?title|series|variable|indicator"
)
BARE = "(hourly)?value|wert|valor|valeur"
VALUE = f"{BARE}|mcpc?|{_PRICE}"
YES = ("y", "yes", "true", "1")
MARKET = "market(runid|type)?"
UNIT = "units?|currency|einheit|unidad"

_SPAN = (
    "(interval|delivery|period|date|time|hour|mtu|settlement|local|valid|datum|zeit|fecha|hora|ts|stamp"
    "|unix|epoch)*"
)
START = f"{_SPAN}(start|starting|begin|beginning|from|von|beginn|inicio|debut|van|fra){_SPAN}|hb"
END = f"{_SPAN}(end|ending|ended|to|until|bis|ende|fin|tot|til){_SPAN}(he)?|he"
_CLOCK = "(time|stamp|ts|mtu|hour|zeit|zeitstempel|zeitpunkt|hora|tid|tijd|heure|epoch|unix|seconds)"
TIME = f"{_SPAN}{_CLOCK}{_SPAN}(dk)?"
DATE = "(delivery|oper(ating)?|opr|trade|trading|market|settlement|local|efa)?(date|day|dt)|datum|fecha|dat[ao]|tag"
HALF_HOUR = "halfhour(ly)?(period|number|index|ofday)?|hh(period)?"
QUARTER_HOUR = "quarterhourofday|viertelstunde|cuartodehora|qh|ptu|isp"
SETTLEMENT_PERIOD = "(settlement|trading|sett)(period|interval)(id|number|no)?|sp|tp|periodid|timecode"
HOUR = (
    f"{START}|{END}|{TIME}|hours|hr|oprhr|stunden?|uhrzeit|ora|uur|heures|horas|godzina|hodina|zeit(raum|scheibe)|time(slot|block|span)"
    f"|(delivery)?period[oe]?|{SETTLEMENT_PERIOD}|{HALF_HOUR}|{QUARTER_HOUR}"
)
RESOLUTION = "resolution(code)?"
NOT_DELIVERY = ".*(publish|created|updated|modified|issue|posted|generated|intraday|retrieved|download).*"
PART_OF_HOUR = "(delivery|opr)?interval|quarter(hour)?"
MINUTE = "minutes?|min|minuto"
REPEAT = "repeat(ed)?hourflag|dstflag"
ZONE = "(start)?(timezone|tz|zeitzone)(start|from|von)?"
AUCTION = "(tender|auction)(number|round|type)"

_KNOWN = "|".join([*PRODUCTS, ANY_PRICE, *NODE, _PRODUCT, VALUE, DATE, HOUR])


def is_known(header: Header) -> bool:
    return header.matches(_KNOWN)


def marks(header: Header) -> str | None:
    """Whether a time column's header says that it holds the "start" or the "end" of each interval."""
    if header.matches(START) or header.matches(END):
        return "start" if header.matches(START) else "end"
    hint = re.search(r"(?i)(begin|start|\bhb\b)|ending|\b(end|he)\b", header.text.replace("_", " "))
    return None if hint is None else "start" if hint[1] else "end"


def product_named(header: Header) -> str | None:
    return next((product for pattern, product in PRODUCTS.items() if header.matches(pattern)), None)
