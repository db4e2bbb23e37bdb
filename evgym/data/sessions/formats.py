"""The usual names in a charging log, and what each publisher's format adds to them."""

from dataclasses import dataclass

_OF = (
    "(session|transaction|charge|charging|connection|parking|event|actual|local|lade|ladevorgang|sessie"
    "|car|vehicle|ev|de(la)?|sesion|carga|recharge|ricarica|sessione)*"
)
_WHEN = (
    "(date|time|stamp|at|on|local|datum|zeit|zeitpunkt|uhrzeit|tijd|tid|dato|fecha|hora|de|heure|ts|dt|and"
    "|data|ora)*"
)


def _moments(*words: str) -> tuple[str, ...]:
    return tuple(f"{_WHEN}{_OF}({word}){_OF}{_WHEN}" for word in words)


# The time at which the car comes or goes beats the time at which charging starts or ends.
ARRIVAL = _moments(
    "arrival|arrive|arrived|(start)?plug(ged)?in|connect|connected|connection|ankunft|llegada|arrivee",
    "start|started|begin|beginn|inicio|debut|from|von|gestart|gestartet|demarrage|inizio|anfang",
)
DEPARTURE = _moments(
    "departure|depart|departed|(end)?plug(ged)?out|unplug(ged)?|disconnect(ed|ion)?|abfahrt|salida",
    "end|ended|stop|stopped|finish|finished|ende|eind|einde|fin|slutt|slut|to|bis|beendet|fine|beeindigd",
)
# A record's own times serve only where nothing else does.
OPENED = _moments("created|creation|erstellt|opened|cree|creado|aangemaakt")
CLOSED = _moments("completed|closed|terminated|abgeschlossen|termine|finalizado")
WHEN = "(session|transaction|charge|charging)?(date|time|stamp|datum|zeit|uhrzeit|fecha|hora)+"
_LENGTH = "(duration|dauer|duree|duracion|durata|duur|varighet|varighed|length)"
_IN_UNITS = "(total[e]?|in|h|hh|hrs?|hours?|mm|mins?|minut[a-z]*|s|ss|secs?|seconds?|ms)*"
_STAY = "(total|session|connect(ed|ion)|plug(ged)?(in)?|park(ed|ing)?|stay|dwell|stand|anschluss|gesamt|de|connexion)"
_CHARGING = "(total|active|charg(e|ing)|lade|laad|de|carga|recharge|ricarica|di)"
# The time for which the car is connected beats the time for which it charges.
DURATION = tuple(
    f"{of}*{_LENGTH}{of}*{_IN_UNITS}|{of}+(time|zeit|tijd|tid|hours|minutes){_IN_UNITS}|(time|temps|tiempo){of}+{_IN_UNITS}"
    for of in (_STAY, _CHARGING)
)
DATE = "(session|transaction|charge|charging)?(date|day)|datum|fecha|dato"
_ENERGY = (
    "(energy|energie|energia|energi|consumption|verbrauch|verbruik|consumo|forbruk|volume|usage|lademenge"
    "|consommation)"
)
_DELIVERED = (
    "(delivered|consumed|charged|supplied|provided|dispensed|used|totale?|session|charge|charging|geladene?)"
)
ENERGY = (f"delivered{_ENERGY}?|{_ENERGY}delivered", f"{_DELIVERED}*{_ENERGY}{_DELIVERED}*")
WHOLE_ENERGY = f"{_DELIVERED}*|el"
"""With a unit in the header, as in "Total (kWh)" beside "Solar (kWh)"."""
NOT_ENERGY = (
    ".*(request|battery|hvb|capacity|meter|price|cost|fee|rate|tariff|saving|estimate|soc|start|end$|stop).*"
)
OTHER_UNIT = r"(?i)%|100 ?km|/ ?(km|mi)\b|[(\[] ?(min(utes)?|h|hours|s|km|miles|[mk]j|ah|kg) ?[)\]]"
"""Over whole headers: "Usage (min)" and "Consumption (kWh/100 km)" are no energies."""
UNIT = "(energy)?units?|einheit|unidad"
MAX_POWER = "(ev)?(max|maximum|peak|rated)(charge|charging)?(power)?"
BATTERY = "battery(size|capacity)?"
ZONE = "timezone|tz"
ARRIVAL_ZONE, DEPARTURE_ZONE = f"(start|arrival)({ZONE})", f"(end|departure)({ZONE})"
KNOWN = "|".join([*ARRIVAL, *DEPARTURE, *DURATION, DATE, *ENERGY, "kwh"])


@dataclass(frozen=True)
class SessionFormat:
    name: str
    marks: tuple[str, ...] = ()
    """Patterns over header keys, for columns that must all be present."""
    written_in: str = ""
    """The zone of times that carry none."""
    clock: str = ""
    """The sites' own clock, if that is another."""
    date_order: str | None = None


TABLE = SessionFormat("plain table")
FORMATS = (
    SessionFormat("tidy table", ("arrival", "departure", "energy")),
    SessionFormat("ACN-Data", ("connectiontime", "disconnecttime", "delivered")),
    SessionFormat("ACN-Data", ("arrival", "departure", "deliveredenergy", "claimed")),
    # Copies of these columns come in Wh and in kWh.
    SessionFormat(
        "ElaadNL",
        ("transactionstart|started", "totalenergy", "connectedtime", "chargetime"),
        written_in="UTC",
        clock="Europe/Amsterdam",
    ),
    SessionFormat(
        "Norwegian residential",
        ("startplugin", "endplugout", "el"),
        written_in="Europe/Oslo",
        date_order="dmy",
    ),
    SessionFormat(
        "municipal export", ("startdate(time)?", "starttimezone", "energy", "porttype"), date_order="mdy"
    ),
)
