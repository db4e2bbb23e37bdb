"""The series in a sheet: each one's column and rows, product and location."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import PurePath

from evgym.data.prices import names
from evgym.data.prices.formats import PriceFormat
from evgym.data.prices.labels import BETWEEN
from evgym.data.prices.products import MARKETS, OTHER_CAPACITY, SERVICES, Meaning, meaning
from evgym.data.prices.vocabulary import wording
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import Hints, quoted
from evgym.data.reader.numbers import MISSING
from evgym.data.reader.sheet import Sheet
from evgym.data.tables import CAPACITY, ENERGY, PRICE_COLUMNS

PRODUCTS = (*PRICE_COLUMNS, names.BOTH_DIRECTIONS, names.SIGNAL)
RESERVES = (*CAPACITY, names.BOTH_DIRECTIONS)
_OPPOSITE = {"reg_up": "reg_down", "reg_down": "reg_up"}


@dataclass(frozen=True)
class Quote:
    """One product's prices: a column, or those of its rows in which `where[0]` holds one of `where[1]`."""

    product: str
    column: int
    node: str = ""
    where: tuple[int, tuple[str, ...]] | None = None
    service: str = ""
    """The reserve that is taken for the product, where the file calls it by another name."""
    rank: tuple[int, ...] = ()
    is_inferred: bool = False
    """The product follows from the words around the series, and not from its name."""
    is_assumed: bool = False
    """Nothing says which market the price is from."""

    def describe(self, sheet: Sheet) -> str:
        header = quoted(sheet.headers[self.column].text)
        return header if self.where is None else f"{header} for {quoted(self.where[1][0])}"


@dataclass(frozen=True)
class Finder:
    sheet: Sheet
    format: PriceFormat
    labels: int | None
    """The column that says what each row holds."""

    def label_cells(self) -> list[str]:
        if self.labels is None:
            return [""]
        return self.sheet.columns[self.labels].unique().to_pylist()

    def context(self) -> frozenset[str]:
        """The tags of the title and the worksheet's name, or else those of the format."""
        tab = re.findall(r" \[([^\[\]]+)\]$", self.sheet.name)
        title = " ".join([self.sheet.title[:1000], *tab])
        tags = wording(re.sub(r"(?i)balancing (authority|area)|rights reserved", "", title)).tags
        if tags & {"day ahead", "energy"} and not tags & {*SERVICES, "reserve", "capacity"}:
            tags -= MARKETS if "day ahead" in tags else set()
        if parse_header(self.sheet.notes).money:
            tags |= {"price"}
        if len(tags & set(SERVICES[1:])) > 1:
            tags = tags - set(SERVICES) | {"other reserve"}
        in_headers = frozenset().union(*(wording(header.text).tags for header in self.sheet.headers[:200]))
        if not tags & set(SERVICES) and (
            self.format.subject or (tags | in_headers) & {"reserve", "capacity", "held"}
        ):
            # Some publishers lay out all their reserves alike, and tell them apart by the file's name.
            in_name = wording(PurePath(self.sheet.name).name).tags & set(SERVICES)
            tags |= in_name if len(in_name) == 1 else wording(self.format.subject).tags
        return tags | ({"beside imbalance"} if "imbalance" in in_headers else set())

    def named(self, hints: Hints, mapped: dict[str, int], free: list[int]) -> list[Quote]:
        """The series that the user has named, by their header or by their rows' label."""
        quotes = []
        for product, name in hints.columns:
            if product in PRODUCTS and product in mapped:
                quotes += self._named_column(product, mapped)
            elif product in PRODUCTS and (cells := self.labelled(name)) and self.labels is not None:
                rows = replace(self, sheet=self.sheet.take(self.sheet.rows_with(self.labels, cells)))
                found = [q for q in rows.found(free, None, False) if not q.product.endswith(names.VOLUMES)]
                quotes += [
                    replace(
                        q,
                        product=product,
                        where=(self.labels, tuple(cells)),
                        is_inferred=False,
                        is_assumed=False,
                    )
                    for q in found
                ]
        return quotes

    def labelled(self, name: str) -> list[str]:
        return [
            cell for cell in self.label_cells() if squash(name) in map(squash, [cell, *cell.split(BETWEEN)])
        ]

    def _named_column(self, product: str, mapped: dict[str, int]) -> list[Quote]:
        """A column that holds both directions in turn gives both products."""
        column = mapped[product]
        said = {cell: wording(cell).tags for cell in self.label_cells()}
        tags = wording(self.sheet.headers[column].text).tags.union(self.context(), *said.values())
        service = next((name for name in SERVICES[1:] if name in tags), "") if product in RESERVES else ""
        ways = {
            f"reg_{way}": tuple(cell for cell in said if said[cell] & {"up", "down"} == {way})
            for way in ("up", "down")
        }
        if self.labels is None or "node" in mapped or product not in CAPACITY or not all(ways.values()):
            return [Quote(product, column, service=service)]
        products = [product, *([_OPPOSITE[product]] if _OPPOSITE.get(product, product) not in mapped else [])]
        return [Quote(p, column, "", (self.labels, ways.get(p, ways["reg_up"])), service) for p in products]

    def found(self, free: list[int], node: str | None, energy_is_given: bool) -> list[Quote]:
        """Also the series that are recognised and have no tidy column."""
        sheet, price_format = self.sheet, self.format
        headers = {column: sheet.headers[column] for column in free}
        if price_format.prices:
            pairs = price_format.prices.items()
            return [
                Quote(product, c)
                for pattern, product in pairs
                for c, h in headers.items()
                if h.matches(pattern)
            ]
        if price_format.product_rows:
            name, value = map(sheet.find, price_format.product_rows)
            if name is not None and value in headers:
                products = {cell: _row_product(cell) or OTHER_CAPACITY for cell in sheet.distinct(name)[:200]}
                return [Quote(p, value, where=(name, (cell,))) for cell, p in products.items()]
        context = self.context()
        if price_format.wide and not MARKETS & context.union(
            *(wording(h.text).tags for h in headers.values())
        ):
            matches = {c: re.fullmatch(price_format.wide, h.text, re.IGNORECASE) for c, h in headers.items()}
            if any(matches.values()):
                return [Quote("energy_da", c, m[m.lastindex or 0]) for c, m in matches.items() if m]
        quotes = self._by_name(headers)
        rest = {
            c: h for c, h in headers.items() if all(q.column != c for q in quotes) and self._is_numeric(c)
        }
        quotes += self._by_wording(
            rest, context, energy_is_given or any(q.product == "energy_da" for q in quotes)
        )
        if not quotes and node and (column := sheet.named(node)) in headers:
            as_price = replace(headers[column], text=f"{headers[column].text} price", key="price")
            return [replace(q, node=node) for q in self._by_wording({column: as_price}, context, False)]
        return _with_locations(sheet, quotes, node)

    def _is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.sheet.sample(column)[:30] if not MISSING.fullmatch(cell)]
        return not cells or any(re.match(r"\W{0,3}([A-Za-z]{1,3} ?)?\d", cell) for cell in cells)

    def _by_name(self, headers: dict[int, Header]) -> list[Quote]:
        """A column under its tidy name beats others for the same product."""
        in_labels = frozenset().union(*(wording(cell).tags for cell in self.label_cells()))
        named = {c: names.product_named(header) for c, header in headers.items() if not _is_quantity(header)}
        for column, product in named.items():
            tags = wording(headers[column].text).tags | in_labels
            if product == names.BOTH_DIRECTIONS and tags & {"up", "down", *SERVICES[1:]}:
                named[column] = None
        return [
            Quote(product, column, rank=(-1, headers[column].key != squash(product)))
            for column, product in named.items()
            if product
        ]

    def _by_wording(
        self, headers: dict[int, Header], context: frozenset[str], has_energy: bool
    ) -> list[Quote]:
        rows: dict[Quote, list[str]] = defaultdict(list)
        cells = self.label_cells()
        for cell in cells:
            meanings = {column: self._meaning(header, cell, context) for column, header in headers.items()}
            for column, found in meanings.items():
                if found:
                    rows[Quote(found.product, column, "", None, found.service, found.rank, True)].append(cell)
            if not has_energy:
                rest = {column: header for column, header in headers.items() if not meanings[column]}
                if any(found and found.service for found in meanings.values()):
                    # Beside reserves, a clearing price under an unknown name is that of another reserve.
                    rest = {c: h for c, h in rest.items() if not _is_unknown_clearing_price(h)}
                for quote in _energies(self.sheet, rest, wording(cell).tags, context):
                    rows[quote].append(cell)
        is_mixed = len(cells) > 1 and any(
            not quote.is_assumed and len(held) < len(cells) for quote, held in rows.items() if quote.service
        )
        return [
            replace(
                quote,
                product=OTHER_CAPACITY if quote.is_assumed and is_mixed else quote.product,
                where=None
                if self.labels is None or (len(held) == len(cells) > 1)
                else (self.labels, tuple(held)),
            )
            for quote, held in rows.items()
        ]

    def _meaning(self, header: Header, label: str, context: frozenset[str]) -> Meaning | None:
        own, said = wording(header.text).tags, wording(label).tags
        if not (own or header.measure or header.money or header.matches(f"{names.BARE}|{names.VOLUME}")):
            return None
        if not said & {"other reserve", "aside", "called", "held"} and header.matches(names.VALUE):
            products = [_row_product(part) for part in label.split(BETWEEN)]
            product = next((p for p in products if p not in (None, names.EITHER_ENERGY)), None)
            if product and not (product == names.BOTH_DIRECTIONS and said & {"up", "down"}):
                return Meaning(product, rank=(-1,))
        # A label adds to a header that leaves the market open. Beside an imbalance price, "up" is the system's state.
        if not own & {"imbalance", "day ahead", "real time"}:
            said -= {"up", "down"} if own & {"up", "down"} else set()
            own |= said if header.matches(names.BARE) else said - {"price", "clearing"}
        if not header.measure and not header.money:
            header = replace(self._unit_beside(label) or header, key=header.key)
        return meaning(own, context, header)

    def _unit_beside(self, label: str) -> Header | None:
        """The unit in a column of units, in a label, or in a title or footer."""
        sheet = self.sheet
        if (column := sheet.find(names.UNIT)) is not None and len(sheet):
            rows = sheet if self.labels is None else sheet.take(sheet.rows_with(self.labels, [label]))
            if (unit := parse_header(rows.columns[column][0].as_py())).measure:
                return unit
        return next((unit for unit in [parse_header(label)] if unit.measure), None)


def _is_quantity(header: Header) -> bool:
    """As in "Reg up (MW)": a measure with neither money nor the word "price"."""
    return bool(header.measure) and not header.money and not header.matches(names.ANY_PRICE)


def _is_unknown_clearing_price(header: Header) -> bool:
    said = wording(header.text)
    return (
        "clearing" in said.tags
        and not said.tags & {"energy", "day ahead"}
        and not header.matches(names.PLAIN_PRICE)
    )


def _row_product(cell: str) -> str | None:
    name = parse_header(cell)
    name = replace(name, key=name.key.removeprefix("rto"))  # PJM's whole system.
    return names.product_named(name) or names.ROW_PRODUCTS.get(name.key)


def _energies(
    sheet: Sheet, headers: dict[int, Header], label: frozenset[str], context: frozenset[str]
) -> list[Quote]:
    """Energy prices under other names: a plain "price", or else any with that word or a price's unit."""
    plain = [column for column, header in headers.items() if header.matches(names.PLAIN_PRICE)]
    others = [
        column
        for column, header in headers.items()
        if (header.matches(names.ANY_PRICE) or (header.money and header.measure.endswith("wh")))
        and not header.matches(names.NOT_ENERGY)
    ]
    real_time = [column for column in others if headers[column].matches(names.REAL_TIME_NAME)]
    rest = plain or [column for column in others if column not in real_time]
    if (
        not rest
        and not real_time
        and (sheet.find(names.UNIT) is not None or (label | context) & {"price", "retail"})
    ):
        rest = [column for column, header in headers.items() if header.matches(names.BARE)]
    quotes = [Quote("energy_rt", column, is_inferred=True) for column in real_time]
    for column in rest:
        tags = wording(headers[column].text).tags | label
        is_said = bool((tags | context) & {"day ahead", "real time"})
        product = "energy_rt" if "real time" in label else names.EITHER_ENERGY
        rank = (2, "retail" in tags, headers[column].currency != "EUR")
        quotes.append(
            Quote(product, column, rank=rank, is_inferred=column not in plain, is_assumed=not is_said)
        )
    return quotes


def _with_locations(sheet: Sheet, quotes: list[Quote], node: str | None) -> list[Quote]:
    """Columns of one product are for different locations if their headers differ in more than known words."""
    wanted = {sheet.named(name): name.strip() for name in [*node.split(","), node]} if node else {}
    located = []
    for kind in dict.fromkeys((quote.product, quote.service) for quote in quotes):
        group = [quote for quote in quotes if (quote.product, quote.service) == kind]
        places = {quote.column: wording(sheet.headers[quote.column].text).rest.upper() for quote in group}
        if len(places) > 1 and wanted.keys() & places:
            group = [replace(quote, node=wanted[quote.column]) for quote in group if quote.column in wanted]
        elif len(set(places.values())) > 1 and min(quote.rank for quote in group) != (-1, False):
            is_energy = kind[0] in (*ENERGY, names.EITHER_ENERGY)
            group = [
                replace(q, node=sheet.headers[q.column].text if is_energy else places[q.column])
                for q in group
            ]
        located += group
    return located


def by_market(sheet: Sheet, quotes: list[Quote]) -> list[Quote]:
    """An energy price is day-ahead unless a column, or else the title, names its market as real-time."""
    column = sheet.find(names.MARKET)
    markets = [] if column is None else sheet.distinct(column)
    real_time = tuple(cell for cell in markets if parse_header(cell).matches(names.REAL_TIME_NAME))
    day_ahead = tuple(cell for cell in markets if cell not in real_time)
    title = squash(sheet.title[:1000])
    is_real_time = real_time or (not markets and "realtime" in title and "dayahead" not in title)
    settled = []
    for quote in quotes:
        if quote.product != names.EITHER_ENERGY:
            settled.append(quote)
        elif column is not None and real_time and day_ahead and quote.where is None:
            for product, cells in (("energy_da", day_ahead), ("energy_rt", real_time)):
                settled.append(replace(quote, product=product, where=(column, cells), is_assumed=False))
        elif is_real_time and not (real_time and day_ahead):
            settled.append(replace(quote, product="energy_rt", is_assumed=False))
        else:
            settled.append(replace(quote, product="energy_da"))
    return settled
