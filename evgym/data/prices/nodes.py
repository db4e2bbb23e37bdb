"""Choosing one location from files that hold several."""

import difflib
import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from evgym.data.prices.layout import Layout
from evgym.data.reader.headers import parse_header, squash
from evgym.data.reader.hints import listing, quoted, setting
from evgym.data.reader.sheet import Sheet
from evgym.errors import InputError, notice

_SAME_PLACE = {
    "es": "spain",
    "espana": "spain",
    "pt": "portugal",
    "deutschlandluxemburg": "delu",
    "germanyluxembourg": "delu",
    # regelleistung.net has headed its columns both ways.
    "de": "germany",
    "deutschland": "germany",
    "at": "austria",
    "be": "belgium",
    "ch": "switzerland",
    "cz": "czechrepublic",
    "dk": "denmark",
    "fr": "france",
    "nl": "netherlands",
    "si": "slovenia",
}


def _key(name: str) -> str:
    key = squash(re.sub(r"(?i)^bzn\|", "", name))
    return _SAME_PLACE.get(key, key)


def _nodes(layout: Layout) -> list[str]:
    sheet, column = layout.sheet, layout.node_column
    if column is None:
        # ENTSO-E's old layout names its one zone in the header of an empty column.
        in_header = [header.text for header in sheet.headers if header.text.upper().startswith("BZN|")]
        return list(dict.fromkeys(quote.node for quote in layout.quotes if quote.node)) or in_header
    nodes = sheet.distinct(column)
    if len(nodes) > 1:
        # A word in a footer is no location.
        notes = [
            cell for cell in sheet.distinct(layout.times.stamp)[-20:] if not re.match(r"\D{0,12}\d", cell)
        ]
        body = sheet.take(~sheet.rows_with(layout.times.stamp, [*notes, ""]))
        nodes = body.distinct(column) or nodes
    return nodes


def _match(nodes: list[str], wanted: list[str]) -> list[str]:
    """Names as typed, or else spelt loosely, or else without the word "price" and a unit."""
    for name in wanted:
        for found in (
            [node for node in nodes if node == name],
            [node for node in nodes if _key(node) == _key(name)],
            [node for node in nodes if _key(re.sub("price|lmp", "", parse_header(node).key)) == _key(name)],
        ):
            if found:
                return found
    return []


def choose_nodes(layouts: list[Layout], node: str | None) -> tuple[list[Layout], tuple[str, ...]]:
    """The layouts cut down to the chosen location, and its names. `node` may list several names."""
    wanted = [node, *(part.strip() for part in node.split(","))] if node else []
    nodes = [_nodes(layout) for layout in layouts]
    if node and not any(nodes):
        # A workbook may have a sheet for each location.
        titles = [layout.sheet.tab for layout in layouts]
        nodes = titles if any(_match(names, wanted) for names in titles) else nodes
    chosen = [_match(names, wanted) for names in nodes]
    if node and any(nodes) and not any(chosen):
        raise _absent(node, "the price files", [name for names in nodes for name in names])
    if node and not any(nodes):
        notice(f"The price files name no location, so the node {quoted(node)} is not used.")
    for index, layout in enumerate(layouts):
        usual = [name for name in nodes[index] if re.fullmatch(layout.format.usual_node, name, re.IGNORECASE)]
        if usual and not chosen[index]:
            notice(
                f"{layout.format.name}: the region {usual[0]} is taken. For another, add it to the node "
                "after a comma."
            )
            chosen[index] = usual
    if not node:
        free = [index for index, names in enumerate(chosen) if not names]
        places = {_key(name): name for index in free for name in nodes[index]}
        if len(places) > 1:
            names = sorted(places.values())
            raise InputError(
                f"The price files hold {len(names):,} locations: {listing(names)}. "
                f"Choose one, as in {setting('node', names[0])}."
            )
        chosen = [taken or names for taken, names in zip(chosen, nodes, strict=True)]
    kept = [
        _cut(layout, taken)
        for layout, taken, names in zip(layouts, chosen, nodes, strict=True)
        if taken or not names
    ]
    products = {quote.product for layout in kept for quote in layout.quotes}
    for layout, taken, names in zip(layouts, chosen, nodes, strict=True):
        if node and names and not taken:
            if {quote.product for quote in layout.quotes} - products:
                raise _absent(
                    node, layout.sheet.name, names, " To take one name from each file, list them with commas."
                )
            notice(f"Price files that do not hold {quoted(node)} are passed over.")
    return kept, tuple(dict.fromkeys(name for names in chosen for name in names))


def _cut(layout: Layout, nodes: list[str]) -> Layout:
    if layout.node_column is not None and nodes:
        _tell_of_slips(layout.sheet, layout.node_column, nodes)
        # Where there is one location, rows that leave it blank belong to it.
        blank = [""] if len(_nodes(layout)) == 1 else []
        return replace(
            layout, sheet=layout.sheet.take(layout.sheet.rows_with(layout.node_column, nodes + blank))
        )
    quotes = [quote for quote in layout.quotes if not quote.node or quote.node in nodes]
    lost = [quote for quote in layout.quotes if all(kept.product != quote.product for kept in quotes)]
    return replace(layout, quotes=quotes, spare=layout.spare + lost)


def _tell_of_slips(sheet: Sheet, column: int, nodes: list[str]) -> None:
    """A rare name that is nearly the chosen one may be a slip of the pen, which would cost its hours."""
    if len(sheet.unique(column)) <= len(nodes):
        return
    counts = {one["values"]: one["counts"] for one in pc.value_counts(sheet.columns[column]).to_pylist()}
    usual = sum(counts.get(node, 0) for node in nodes)
    rare = {
        name.casefold(): name for name, count in counts.items() if 4 * count <= usual and name not in nodes
    }
    for near in difflib.get_close_matches(nodes[0].casefold(), rare):
        notice(
            f"{sheet.cell(np.argmax(sheet.rows_with(column, [rare[near]])), column)} is taken for another location "
            f"than {quoted(nodes[0])}, so its rows ({counts[rare[near]]:,}) are left out. Correct it if mistyped."
        )


def _absent(node: str, where: str, nodes: list[str], advice: str = "") -> InputError:
    nodes = sorted(set(nodes))
    near = difflib.get_close_matches(node, nodes, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(
        f"The node {quoted(node)} is not in {where}.{hint} Choose from: {listing(nodes)}.{advice}"
    )
