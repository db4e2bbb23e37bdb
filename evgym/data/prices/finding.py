"""Finding the series in a sheet: those that the user names, and those that its format or its words show."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

from evgym.data.prices import names
from evgym.data.prices.formats import PriceFormat
from evgym.data.prices.labels import BETWEEN
from evgym.data.prices.notes import noted_tags, noted_unit
from evgym.data.prices.products import (
    DIRECTIONS,
    ENERGY_TAGS,
    MARKETS,
    OTHER_CAPACITY,
    OTHER_PRICE,
    SERVICES,
    VOLUME_TAGS,
    Meaning,
    Rank,
    meaning,
)
from evgym.data.prices.quotes import PRODUCTS, RESERVES, Quote, with_locations
from evgym.data.prices.vocabulary import signed_pairs, tags_of, wording
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import Hints
from evgym.data.reader.numbers import MISSING
from evgym.data.reader.sheet import Sheet
from evgym.data.tables import CAPACITY

_OPPOSITE = {"reg_up": "reg_down", "reg_down": "reg_up"}
_TIMINGS = frozenset(["day ahead", "real time"])
_Headers = dict[int, Header]


@dataclass(frozen=True)
class Finder:
    sheet: Sheet
    format: PriceFormat
    labels: int | None
    """The column that says what each row holds."""

    @cached_property
    def cells(self) -> list[str]:
        """The distinct labels."""
        return [""] if self.labels is None else self.sheet.unique(self.labels).to_pylist()

    @cached_property
    def noted(self) -> frozenset[str]:
        return noted_tags(self.sheet, self.format.subject)

    @cached_property
    def _noted_unit(self) -> Header:
        return noted_unit(self.sheet)

    @cached_property
    def _unit_column(self) -> int | None:
        return self.sheet.find(names.UNIT)

    @cached_property
    def _signs(self) -> dict[str, frozenset[str]]:
        return signed_pairs(header.text for header in self.sheet.headers[:200])

    def _tags(self, header: Header) -> frozenset[str]:
        return wording(header.text).tags | self._signs.get(header.text, frozenset())

    def named(self, hints: Hints, mapped: dict[str, int], free: list[int]) -> list[Quote]:
        """The series that the user has named, by their header or by their rows' label."""
        quotes = []
        for product, name in hints.columns:
            if product in PRODUCTS:
                is_header = product in mapped
                quotes += self._column(product, mapped) if is_header else self._rows(product, name, free)
        return [replace(quote, rank=(Rank.GIVEN, *quote.rank)) for quote in quotes]

    def _column(self, product: str, mapped: dict[str, int]) -> list[Quote]:
        """A column that holds both directions in turn gives both products."""
        column = mapped[product]
        tags = tags_of([self.sheet.headers[column].text, *self.cells]) | self.noted
        service = next((name for name in SERVICES[1:] if name in tags), "") if product in RESERVES else ""
        ways = {
            f"reg_{way}": tuple(cell for cell in self.cells if wording(cell).tags & DIRECTIONS == {way})
            for way in DIRECTIONS
        }
        if self.labels is None or "node" in mapped or product not in CAPACITY or not all(ways.values()):
            return [Quote(product, column, service=service)]
        products = [product, *([_OPPOSITE[product]] if _OPPOSITE.get(product, product) not in mapped else [])]
        return [Quote(p, column, "", (self.labels, ways.get(p, ways["reg_up"])), service) for p in products]

    def _rows(self, product: str, label: str, free: list[int]) -> list[Quote]:
        cells = [cell for cell in self.cells if squash(label) in map(squash, [cell, *cell.split(BETWEEN)])]
        if self.labels is None or not cells:
            return []
        rows = replace(self, sheet=self.sheet.take(self.sheet.rows_with(self.labels, cells)))
        return [
            Quote(product, quote.column, quote.node, (self.labels, tuple(cells)), quote.service, quote.rank)
            for quote in rows.found(free, None, False)
            if not quote.product.endswith(names.VOLUMES)
        ]

    def found(self, free: list[int], node: str | None, day_ahead_is_given: bool) -> list[Quote]:
        """Also the series that are recognised and have no tidy column."""
        headers = {column: self.sheet.headers[column] for column in free}
        if (quotes := self._by_format(headers)) is not None:
            return quotes
        quotes = self._by_name(headers)
        taken = {quote.column for quote in quotes}
        rest = {c: header for c, header in headers.items() if c not in taken and self._is_numeric(c)}
        quotes += self._by_wording(rest, day_ahead_is_given or any(q.product == "energy_da" for q in quotes))
        if not quotes and node and (column := self.sheet.named(node)) in headers:
            as_price = replace(headers[column], text=f"{headers[column].text} price", key="price")
            return [replace(quote, node=node) for quote in self._by_wording({column: as_price}, False)]
        return with_locations(self.sheet, quotes, node, bool(self.format.wide or self.format.usual_node))

    def _by_format(self, headers: _Headers) -> list[Quote] | None:
        sheet, known = self.sheet, self.format
        if known.prices:
            pairs = known.prices.items()
            return [
                Quote(p, c)
                for pattern, p in pairs
                for c, header in headers.items()
                if header.matches(pattern)
            ]
        if known.product_rows:
            name, value = map(sheet.find, known.product_rows)
            if name is not None and value in headers:
                products = {cell: _row_product(cell) or OTHER_CAPACITY for cell in sheet.distinct(name)[:200]}
                return [Quote(p, value, where=(name, (cell,))) for cell, p in products.items()]
        # The publishers of wide tables lay out their other markets alike.
        if known.wide and not MARKETS & (self.noted | tags_of(h.text for h in headers.values())):
            matches = {c: re.fullmatch(known.wide, h.text, re.IGNORECASE) for c, h in headers.items()}
            return [Quote("energy_da", c, m[m.lastindex or 0]) for c, m in matches.items() if m] or None
        return None

    def _is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.sheet.sample(column)[:30] if not MISSING.fullmatch(cell)]
        return not cells or any(re.match(r"\W{0,3}([A-Za-z]{1,3} ?)?\d", cell) for cell in cells)

    def _by_name(self, headers: _Headers) -> list[Quote]:
        quotes = []
        for column, header in headers.items():
            if _is_quantity(header) or not (product := names.product_named(header)):
                continue
            tags = self._tags(header) | tags_of(self.cells)
            if product != names.BOTH_DIRECTIONS or not tags & {*DIRECTIONS, *SERVICES[1:]}:
                # A regulation "service" price beside one of capacity pays for mileage.
                rank = Rank.TIDY if header.key == squash(product) else Rank.USUAL
                ties = "capacity" not in tags, header.currency not in ("", "EUR")
                quotes.append(Quote(product, column, rank=(rank, *ties)))
        return quotes

    def _by_wording(self, headers: _Headers, has_energy: bool) -> list[Quote]:
        labels: dict[Quote, list[str]] = defaultdict(list)
        is_mixed = tags_of(self.cells) & (MARKETS | DIRECTIONS) or any(map(_row_product, self.cells))
        for cell in self.cells:
            meanings = {column: self._meaning(header, cell) for column, header in headers.items()}
            quotes = [
                Quote(m.product, c, "", None, m.service, m.rank, True) for c, m in meanings.items() if m
            ]
            if not has_energy:
                rest = {column: header for column, header in headers.items() if not meanings[column]}
                if any(quote.service for quote in quotes):
                    # Beside reserves, a clearing price under an unknown name is that of another reserve.
                    rest = {c: h for c, h in rest.items() if not _is_unknown_clearing_price(h)}
                for quote in self._energies(rest, cell):
                    # Among rows of several products, only those that say so are of energy.
                    is_other = is_mixed and not tags_of([cell, headers[quote.column].text]) & ENERGY_TAGS
                    quotes.append(Quote(OTHER_PRICE, quote.column) if is_other else quote)
            for quote in quotes:
                labels[quote].append(cell)
        if self.labels is None:
            return list(labels)
        return [
            quote if len(cells) == len(self.cells) > 1 else replace(quote, where=(self.labels, tuple(cells)))
            for quote, cells in labels.items()
        ]

    def _meaning(self, header: Header, label: str) -> Meaning | None:
        own, said = self._tags(header), wording(label).tags
        if not (own or header.measure or header.money or header.matches(names.BARE)):
            return None
        if header.matches(names.VALUE) and not said & {"other reserve", "aside", *VOLUME_TAGS}:
            products = [_row_product(part) for part in label.split(BETWEEN)]
            product = next((p for p in products if p not in (None, names.EITHER_ENERGY)), None)
            if product and not (product == names.BOTH_DIRECTIONS and said & DIRECTIONS):
                return Meaning(product, rank=(Rank.USUAL,))
        # A label adds to a header that leaves the market open. Beside an imbalance price, it is the system's state.
        if not own & {"imbalance", "day ahead", "real time"}:
            said -= DIRECTIONS if own & DIRECTIONS else set()
            own |= said if header.matches(names.BARE) else said - {"price", "clearing"}
        if not header.measure:
            units = [self._unit_beside(label), parse_header(label), self._noted_unit]
            if own & VOLUME_TAGS and "price" not in own and not header.matches(names.BARE):
                units = [unit for unit in units if not unit.money]
            header = replace(next((unit for unit in units if unit.measure), header), key=header.key)
        return meaning(own, self.noted, header)

    def _unit_beside(self, label: str) -> Header:
        sheet, column = self.sheet, self._unit_column
        if column is None or not len(sheet):
            return parse_header("")
        row = 0 if self.labels is None else sheet.columns[self.labels].index(label).as_py()
        return parse_header(sheet.columns[column][row].as_py())

    def _energies(self, headers: _Headers, cell: str) -> list[Quote]:
        """Energy prices under other names: a plain "price", or else any with that word or a price's unit."""
        label = wording(cell).tags
        plain = [column for column, header in headers.items() if header.matches(names.PLAIN_PRICE)]
        others = [
            column
            for column, header in headers.items()
            if (header.matches(names.ANY_PRICE) or (header.money and header.measure.endswith("wh")))
            and not header.matches(names.NOT_ENERGY)
        ]
        real_time = [column for column in others if headers[column].matches(names.REAL_TIME_NAME)]
        rest = plain or [column for column in others if column not in real_time]
        is_priced = (label | self.noted) & {"price", "retail"} or self._unit_beside(cell).money
        if not rest and not real_time and is_priced and not label & VOLUME_TAGS:
            rest = [column for column, header in headers.items() if header.matches(names.BARE)]
        quotes = [Quote("energy_rt", column, rank=(Rank.LOOSE,), is_inferred=True) for column in real_time]
        for column in rest:
            tags = wording(headers[column].text).tags | label
            markets = tags & _TIMINGS or self.noted & _TIMINGS
            quotes.append(
                Quote(
                    "energy_rt" if markets == {"real time"} else names.EITHER_ENERGY,
                    column,
                    rank=(Rank.LOOSE, "retail" in tags, headers[column].currency != "EUR"),
                    is_inferred=column not in plain,
                    is_assumed=len(markets) != 1,
                )
            )
        return quotes


def _is_quantity(header: Header) -> bool:
    """As in "Reg up (MW)": a measure with neither money nor the word "price"."""
    return bool(header.measure) and not header.money and not header.matches(names.ANY_PRICE)


def _is_unknown_clearing_price(header: Header) -> bool:
    tags = wording(header.text).tags
    return "clearing" in tags and not tags & ENERGY_TAGS and not header.matches(names.PLAIN_PRICE)


def _row_product(cell: str) -> str | None:
    name = parse_header(cell)
    name = replace(name, key=re.sub("^(pjm)?rto", "", name.key))  # PJM's whole system.
    return names.product_named(name) or names.ROW_PRODUCTS.get(name.key)
