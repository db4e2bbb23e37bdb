"""What stands around a table, in its title, its footer and its name, and holds for all its series."""

import re
from pathlib import PurePath

from evgym.data.prices.products import BESIDE_HELD, BESIDE_IMBALANCE, MARKETS, RESERVE_TAGS, SERVICES
from evgym.data.prices.vocabulary import tags_of, wording
from evgym.data.reader.headers import Header, parse_header
from evgym.data.reader.sheet import Sheet

# In a sentence, these words mean other things.
_IDLE = re.compile(
    r"(?i)balancing (authority|area|zone|group)|rights reserved|regulation \(?e[uc]\b"
    r"|\b(reg|sync|str|stor|cap|supp|(?-i:[Ss]rl))\b"
    r"|(capacity|availability|procurement)(?! ?(price|market|auction|result))"
)
_STAMPS = re.compile(
    r"(?i)(?:(?<!\d )\b(?:hours?|intervals?)|\b(?:are|is|as) period)[ -](?:(beginning|starting)|ending)\b"
    r"(?!:? *(?:on |\w+\.? )?\d)"
)


def noted_tags(sheet: Sheet, subject: str) -> frozenset[str]:
    """The tags of the title and the worksheet's name, or else those of the format's `subject`."""
    title = " ".join([sheet.title[:1000], *sheet.tab])
    tags, in_headers = wording(_IDLE.sub("", title)).tags, tags_of(h.text for h in sheet.headers[:200])
    if "day ahead" in tags and not tags & RESERVE_TAGS:
        tags -= MARKETS
    if len(tags & set(SERVICES[1:])) > 1:
        tags = tags - set(SERVICES) | {"other reserve"}
    is_told = in_headers & set(SERVICES[1:]) or ("regulation" in in_headers and not tags & set(SERVICES[1:]))
    if is_told or re.search(r"(?i)energy (and|&) |(and|&) energy", title):
        tags -= RESERVE_TAGS  # The title only sums up several columns.
    elif not tags & set(SERVICES) and (subject or (tags | in_headers) & {"reserve", "capacity", "held"}):
        # Some publishers lay out all their reserves alike, and tell them apart by the file's name.
        in_name = wording(PurePath(sheet.name).name).tags & set(SERVICES)
        tags |= in_name if len(in_name) == 1 else wording(subject).tags
    facts = {
        "price": parse_header(sheet.title).money or noted_unit(sheet).money,
        BESIDE_IMBALANCE: "imbalance" in in_headers,
        BESIDE_HELD: "held" in in_headers and not in_headers & {"called", "imbalance"},
    }
    return tags | {tag for tag, holds in facts.items() if holds}


def noted_unit(sheet: Sheet, measure: str = r"[km]w(h|\)?/\w+|\b)") -> Header:
    """A title may speak of volumes too, so only a whole unit such as ct/kWh counts, or else a currency."""
    whole = re.search(rf"(?i)(\S+ )?\S+ ?(/| per ) ?{measure}", sheet.notes)
    return parse_header(whole[0] if whole else parse_header(sheet.title).currency)


def noted_stamps(sheet: Sheet) -> str | None:
    """Whether times are the "start" or the "end" of each interval, as in "All times are hour ending"."""
    hint = _STAMPS.search(sheet.notes)
    return None if hint is None else "start" if hint[1] else "end"
