"""What the words of a header, a label or a title say about a series: its market, direction and kind."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from evgym.data.reader.headers import parse_header, words

_OF_GRID = " (?:reserve|control|regulation|frequency|up|down)"
# Each tag with its words, as `words` spells them. A word goes to the first tag that knows it.
_WORDS = {
    "intraday": r"intra ?day|intradiario|infragiornalier\w|id ?[13]|id aep|ida ?\d?",
    "forecast": r"forecast\w*|\w*prognos\w*|predict\w*|previs[it]\w*|pre ?dispatch",
    # Parts of a price, sums of several, and prices of other things.
    "aside": r"congestion|loss(es)?|gas|coal|carbon|co2|oil|fuel|mile(age)?|movement|performance|rmpcp|pcp"
    r"|componentes?|components?|precio (\w+ ){0,4}final|final (average |hourly )*price|restricci\w+|adders?"
    r"|spread|difference|penalty|adjustment|replacement|scarcity|uncapped",
    "other reserve": r"ecrs|ramp\w*|unc|ffr|tmor|str|(raise|lower) ?\d+ ?(sec|min)\w*"
    r"|(?<!mw )(?<!mw per )(30|thirty) ?min\w*|(quick|slow|short term) reserves?|[pn][bq]r|psr|stor",
    "containment": r"fcr ?d|frequency containment (\w+ ){0,2}disturbances?|dynamic containment|dc[lh]",
    "moderation": r"dynamic moderation|dm[lh]",
    "fcr": rf"fcr ?n?|prl|frequency containment|primary(?={_OF_GRID})|primar(regel|reserve)\w*|primaire|primaria",
    "afrr": rf"a ?frr|srl|automatic frequency restoration|secondary(?={_OF_GRID})"
    r"|sekundar\w*|secondaire|se[ck][ou]ndaria",
    "mfrr": r"m ?frr|[mt]rl|manual frequency restoration|tertiary|minutenreserve|tertiar\w*|tertiaire|ter[cz]iaria",
    "non_spin": r"(10 ?min\w* )?non ?(spin|sync)\w*|nspin|nsrs|nsr ?mcp|tmnsr|(gen)?supp(mcp|lemental)?",
    "spin": r"(gen|10 ?min\w* )?spin(mcp|ning)?|sync(h|hronized|hronised)?|rrs|responsive|sr ?mcp|tmsr",
    "balancing": r"balancing|de balance|regulating|((?<=up )|(?<=down ))regulation|regelenergie|regulerkraft\w*",
    "regulation": r"dynamic regulation|dr[lh]|(gen|raise|lower)?reg(up|dn|down|mcp|rrp)?|regulation|regulacion|rmc?cp",
    "imbalance": r"imbalance|system (buy|sell)|s[sb]p|ausgleichsenergie\w*|re ?bap|desvios?|ecarts?|onbalans\w*"
    r"|sbilanciament\w|[ou]balan[sc]\w*|(?<=price )(shortage|surplus)"
    r"|niezbilansowani\w+|tasesahko\w*|odchyl\w+|dezechilibru|desequilibrio",
    "real time": r"real ?time|rtm?",
    "day ahead": r"day ?ahead|dam?|(el)?spot|diario",
    "retail": r"pvpc",
    "capacity": r"capacity|capability|cap|leistungs(?= preis)|regelleistung\w*|banda|capacidad|capacite|kapacitet\w*"
    r"|availability|procurement",
    "reserve": r"reserves?|reservas?|riserva|ancillary|fcas|frequency response",
    "called": r"activat\w+|aktiv[ie]+r\w+|abgerufen\w*|abruf\w*|called|deployed|deployment|utilizada|utili[sz]\w+"
    r"|activees?|activada|attivat\w|geactiveerd\w*",
    "held": r"procured|contracted|held|awarded|allocated|reserved|purchased|cleared|vorgehalten\w*|vorhaltung"
    r"|bezuschlagt\w*|asignacion|asignada|contractualisee?s?",
    "offered": r"offered|demand|requirements?|req|requerimientos?|bedarf|import|export|deficit|surplus",
    "volume": r"volumes?|volumen|volym|menge|quantity|amount",
    "energy": r"energy|energi[ae]|arbeits(?= preis)|regelarbeit\w*|electricity|lmps?|lbmp|strom",
    "clearing": r"clearing|mcp[cs]?",
    "price": r"prices?|preise?|preci?os?|prix|prezz[oi]|prijs|pris(er)?|hinta|cena|pret|rrp",
    "average": r"average|avg|mean|weighted|vwap?|mittlere\w*|durchschnitt\w*|medio|moyen",
    "marginal": r"marginal|grenz",
    "extreme": r"min|max|minimum|maximum|low(est)?|high(est)?|last",
    # Words that name no place.
    "": r"settlement|market|system|net|buy|sell|long|short|purchase|sales?|single"
    r"|service|hourly|value|(unter|ue?ber)deckt|power|final|capped|ex (ante|post)|original\w*|berechnete"
    r"|calculated|auflosungen|resolutions|of|the|for|per|in|h|hr|isp"
    r"|plus|minus|symmetric\w*|negpos|upp?|down|dn|ned|pos|neg|upwards?|downwards?"
    r"|(positi|negati)[ve]+[rs]?|(a (la )?)?(subir|bajar|hausse|baisse|salire|scendere)",
}
_TAGS = {f"tag{number}": tag for number, tag in enumerate(_WORDS)}
_KNOWN = re.compile(
    r"\b(?:" + "|".join(f"(?P<{group}>{_WORDS[tag]})" for group, tag in _TAGS.items()) + r")\b"
)
_DIRECTIONS = {
    "up": re.compile(
        r"\b(upp?|opp?|upwards?|pos|positi[ve]+[rs]?|raise\w*|subir|hausse|salire|incremental|regup|d[cmr]l|negpos"
        r"|symmetric\w*|dynamic \w+ low)\b"
    ),
    "down": re.compile(
        r"\b(down|dn|(?<=frr )ned|(?<=\bd )ned|ned(?= pris| volym)|downwards?|neg|negati[ve]+[rs]?"
        r"|lower\w*|bajar|baisse|scendere|decremental|regdn|regdown"
        r"|d[cmr]h|negpos|symmetric\w*|dynamic \w+ high)\b"
    ),
}
_SIGNS = {
    "up": re.compile(r"[(\[]\+[)\]]|^\+|\+(\s|$)"),
    "down": re.compile(r"[(\[][-−][)\]]|^[-−] ?\w|\w[-−](\s|$)"),
}
# Names in one case run their words together.
_RUN_TOGETHER = re.compile(
    r"(price|preis|marginal|imbalance|capacity|[di][en]cremental|average|activated|[am]frr)"
)


@dataclass(frozen=True)
class Wording:
    tags: frozenset[str]
    """Keys of `_WORDS`, "up" and "down"."""
    rest: str
    """The other words, which may name a place."""


@functools.lru_cache(maxsize=4096)
def wording(text: str) -> Wording:
    text = unicodedata.normalize("NFKC", text[:1000])
    rest = " ".join(_RUN_TOGETHER.sub(r" \1 ", words(text)).split())
    tags = {way for way, pattern in _DIRECTIONS.items() if pattern.search(rest) or _SIGNS[way].search(text)}
    if re.search(r"\b(gen\w+|n?sr|rmc?)m?cp\b", rest):
        tags.add("price")

    def take_out(known: re.Match[str]) -> str:
        tags.add(_TAGS[str(known.lastgroup)])
        return ""

    others = [
        word for word in _KNOWN.sub(take_out, rest).split() if not word.isalpha() or parse_header(word).key
    ]
    return Wording(frozenset(tags - {""}), " ".join(others))


def signed_pairs(headers: Iterable[str]) -> dict[str, frozenset[str]]:
    """The directions of headers that differ only in their sign. A dash alone may be mere punctuation."""
    texts = set(headers)
    ways: dict[str, frozenset[str]] = {}
    for text in texts:
        for plus in re.finditer(r"\+|[Pp]lus|PLUS", text):
            for minus in ("-", "−", "–", "—", "minus", "Minus", "MINUS"):
                if (twin := text[: plus.start()] + minus + text[plus.end() :]) in texts:
                    ways |= {text: frozenset(["up"]), twin: frozenset(["down"])}
    return ways


def tags_of(texts: Iterable[str]) -> frozenset[str]:
    return frozenset().union(*(wording(text).tags for text in texts))
