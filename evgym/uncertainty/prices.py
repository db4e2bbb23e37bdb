"""The price model: tables give each hour's distribution, and correlated scores place a price in it."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from evgym.arrays import Bools, Floats, Ints
from evgym.data.tables import CAPACITY, ENERGY, HOUR
from evgym.errors import unknown
from evgym.settings import Settings
from evgym.uncertainty import factors
from evgym.uncertainty.split import is_weekend

PRODUCTS = ENERGY + CAPACITY
SEASONS = 4

# Scarcity is weather on top of a market that is already dear, and starts at this normal score.
_WEATHER = (4.0, 0.7)
_SCARCE = 1.5

Row = tuple[float, ...]
HalfLife = Annotated[float, Field(ge=0, le=10_000)]


@dataclass(frozen=True)
class Calendar:
    """Where hours fall on the local clock."""

    hour: Ints
    month: Ints
    """January is 0."""
    weekend: Bools

    @classmethod
    def at(cls, local_seconds: Ints) -> Self:
        day, hour = np.divmod(local_seconds // HOUR, 24)
        month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
        return cls(hour, month, is_weekend(day))

    def cells(self, seasons: int) -> list[Ints]:
        """The rows of each season's hour of the day. With four seasons, the first is December to February."""
        cell = (self.month + 1) % 12 * seasons // 12 * 24 + self.hour
        order = np.argsort(cell.astype(np.uint8), kind="stable")
        return np.split(order, np.cumsum(np.bincount(cell, minlength=24 * seasons))[:-1])


class Product(Settings):
    """One price series."""

    name: str
    """Its column in the tidy table."""
    quantiles: tuple[Row, ...]
    """Prices at the model's `levels`: 24 rows for the hours of the day, or 24 for each of four seasons."""
    month: Row = Field(min_length=12, max_length=12)
    """Added to the score in each month."""
    weekend: Row = Field(min_length=24, max_length=24)
    """Added to the score in each hour of Saturday and Sunday."""
    loadings: Row
    """The weight of each of the model's `factors` in the score."""
    scarcity: float = Field(default=0.0, ge=0)
    """How far scarcity lifts the score. It makes products spike together, and for hours on end."""

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if name not in PRODUCTS:
            raise unknown("product", name, PRODUCTS)
        return name


class PriceModel(Settings):
    """What `evgym fit` learns from prices. It is given whole, so that two markets never mix."""

    currency: str = ""
    """An ISO 4217 code, or empty where the source does not say."""
    utc_offset_hours: float = Field(default=0.0, ge=-14, le=14)
    """The local clock, which is the same all year."""
    levels: Row = Field(min_length=2)
    """The probabilities at which quantiles are tabulated, rising from 0 to 1."""
    factors: tuple[tuple[HalfLife, HalfLife], ...]
    """Each factor's half-lives: from hour to hour in hours, and at the same hour from day to day in days."""
    products: tuple[Product, ...] = Field(min_length=1)
    """The series that the world has."""

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        remedy = "Write the file again with `evgym fit`."
        if (self.levels[0], self.levels[-1]) != (0, 1) or min(np.diff(self.levels)) <= 0:
            raise ValueError(f"levels must rise from 0 to 1. {remedy}")
        names = [product.name for product in self.products]
        for product in self.products:
            rows = product.quantiles
            if names.count(product.name) > 1:
                raise ValueError(f"{product.name} is given twice. {remedy}")
            if len(rows) not in (24, 24 * SEASONS) or {len(row) for row in rows} != {len(self.levels)}:
                raise ValueError(f"{product.name} needs 24 or 96 rows of one quantile per level. {remedy}")
            if np.diff(rows).min() < 0:
                raise ValueError(f"the quantiles of {product.name} must rise along each row. {remedy}")
            if len(product.loadings) != len(self.factors):
                raise ValueError(f"{product.name} needs one loading per factor. {remedy}")
        return self

    def simulate(self, seed: int, calendar: Calendar) -> dict[str, Floats]:
        """Every product's prices over consecutive hours."""
        products = sorted(self.products, key=lambda product: PRODUCTS.index(product.name))
        hours = len(calendar.hour)
        paths = np.empty((len(self.factors), hours), dtype=np.float64)
        for index, memory in enumerate(self.factors):
            paths[index] = factors.simulate(seed, index, memory, hours)
        scores = np.array([product.loadings for product in products]) @ paths
        for product, score in zip(products, scores, strict=True):
            score += np.take(product.month, calendar.month)
            score += np.take(product.weekend, calendar.hour) * calendar.weekend
        scarcity = _scarcity(scores, factors.simulate(seed, len(self.factors), _WEATHER, hours))
        cells = {rows: calendar.cells(rows // 24) for rows in {len(p.quantiles) for p in products}}
        columns = {}
        for product, score in zip(products, scores, strict=True):
            score += product.scarcity * scarcity
            price = np.empty(hours)
            # Going by rank gives every seed the tabulated distribution, and so the real means and spikes.
            for rows, quantiles in zip(cells[len(product.quantiles)], product.quantiles, strict=True):
                price[rows[np.argsort(score[rows])]] = self._ladder(quantiles, len(rows))
            columns[product.name] = price.round(2)
        return columns

    def _ladder(self, quantiles: Row, count: int) -> Floats:
        return np.interp((np.arange(count) + 0.5) / count, self.levels, quantiles)


def _scarcity(scores: Floats, weather: Floats) -> Floats:
    common = scores.mean(axis=0)
    tightness = common / (common.std() or 1.0) + weather
    return np.maximum((tightness - tightness.mean()) / tightness.std() - _SCARCE, 0.0)
