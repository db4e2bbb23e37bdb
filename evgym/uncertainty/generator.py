"""The synthetic history that environments use when they are given no prices."""

import tomllib
from functools import cache, lru_cache
from importlib import resources

import numpy as np
from pydantic import Field

from evgym.arrays import Floats, Ints
from evgym.data.tables import HOUR, PriceTable
from evgym.settings import Settings
from evgym.uncertainty.deployment import Deployment
from evgym.uncertainty.prices import Calendar, PriceModel

FIRST_YEAR = np.datetime64("2005")


@cache
def _ercot() -> PriceModel:
    text = resources.files("evgym.uncertainty").joinpath("ercot.toml").read_text(encoding="utf-8")
    return PriceModel.parse(tomllib.loads(text)["generator"]["prices"])


class Generator(Settings):
    """A seeded market. By default it is fitted to ERCOT's Houston hub in 2022–2024."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """Each seed gives another history."""
    years: int = Field(default=20, ge=1, le=200)
    """The length of the history, which starts in 2005."""
    deployment: Deployment = Deployment()
    """How much of the capacity is called. It also serves price files that do not say."""
    prices: PriceModel = Field(default_factory=_ercot, repr=False)
    """The fitted price model, as `evgym fit` writes it."""

    def table(self) -> PriceTable:
        """The whole history. It is shared within the process, so its arrays are read-only."""
        return _table(self)

    def deployments(self, time: Ints) -> dict[str, Floats]:
        """The three called shares at these hours (seconds since 1970 UTC), whatever the other hours are."""
        return self.deployment.shares(self.seed, time)


@lru_cache(maxsize=4)
def _table(generator: Generator) -> PriceTable:
    span = np.array([FIRST_YEAR, FIRST_YEAR + generator.years]).astype("datetime64[s]").astype(np.int64)
    local = np.arange(span[0], span[1], HOUR)
    offset = np.full(len(local), round(generator.prices.utc_offset_hours * HOUR))
    time = local - offset
    columns = generator.prices.simulate(generator.seed, Calendar.at(local)) | generator.deployments(time)
    for array in (time, offset, *columns.values()):
        array.flags.writeable = False
    return PriceTable(time, offset, columns, generator.prices.currency)
