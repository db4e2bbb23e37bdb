"""A series in a sheet: its column and rows, its product and its location."""

from dataclasses import dataclass, replace

from evgym.data.prices import names
from evgym.data.prices.products import Rank
from evgym.data.prices.vocabulary import wording
from evgym.data.reader.headers import parse_header, squash
from evgym.data.reader.hints import quoted
from evgym.data.reader.sheet import Sheet
from evgym.data.tables import CAPACITY, PRICE_COLUMNS

PRODUCTS = (*PRICE_COLUMNS, names.BOTH_DIRECTIONS, names.SIGNAL)
RESERVES = (*CAPACITY, names.BOTH_DIRECTIONS)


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
    """A `Rank`, and whatever breaks a tie."""
    is_inferred: bool = False
    """The product follows from the words around the series, and not from its name."""
    is_assumed: bool = False
    """Nothing says which market the price is from."""

    def describe(self, sheet: Sheet) -> str:
        header = quoted(sheet.headers[self.column].text)
        return header if self.where is None else f"{header} for {quoted(self.where[1][0])}"


def with_locations(sheet: Sheet, quotes: list[Quote], node: str | None, is_wide: bool) -> list[Quote]:
    """Columns of one product are for different locations if their headers differ in more than known words."""
    wanted = {sheet.named(name): name.strip() for name in [*node.split(","), node]} if node else {}
    located = []
    for kind in dict.fromkeys((quote.product, quote.service) for quote in quotes):
        group = [quote for quote in quotes if (quote.product, quote.service) == kind]
        headers = {quote.column: sheet.headers[quote.column].text for quote in group}
        places = {column: wording(text).rest.upper() for column, text in headers.items()}
        ranks = {rank for quote in group for rank in quote.rank[:1]}
        if len(places) > 1 and wanted.keys() & places:
            group = [replace(quote, node=wanted[quote.column]) for quote in group if quote.column in wanted]
        elif len(set(places.values())) > 1 and Rank.TIDY not in ranks:
            group = [replace(q, node=(headers if Rank.LOOSE in ranks else places)[q.column]) for q in group]
        elif is_wide and Rank.INFERRED in ranks:
            group = [replace(quote, node=places[quote.column]) for quote in group]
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
