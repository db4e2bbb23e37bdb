"""What Retail tells its baselines."""

from dataclasses import dataclass

from evgym.arrays import Floats, Ints
from evgym.envs.retail.settings import RetailSettings
from evgym.fleet.source import Population


@dataclass(frozen=True)
class Terms:
    """What is on offer in an episode. Prices are per MWh."""

    charge: Floats
    """[step, TARIFF or SHARE]"""
    discharge: Floats
    blocks: Floats
    """[contract, block, SIZE_KW or PRICE], cheapest first."""
    delivers: Floats
    """[contract, hour of the episode's day]: 1 or 0."""


@dataclass(frozen=True)
class Known:
    hour: int
    """The hour to be played, or −1 when the contracts are to be signed."""
    settings: RetailSettings
    terms: Terms
    index: float
    """The forecast pool price, weighted by expected charging."""
    forecast: Floats
    """The latest, for each hour of the episode's day."""
    past: Floats
    """[day, hour, column] before the episode."""
    last_price: float
    """In the pool, in the hour before."""
    signals: Floats
    """How the pool price has lately strayed from its forecast; see `outlook.signals`."""
    trends: Floats
    """The hour's row of `trends.table`, with its levels less that of the index."""
    population: Population
    expected: Floats
    """[weekend, hour, load]"""
    weekend: Ints
    """Of each of the episode's days."""
    forward_kw: Floats
    """What has been signed, for each hour of the episode's day."""


@dataclass(frozen=True)
class Future:
    prices: Floats
    """[hour]"""
    loads: Floats
    """[hour, load]"""
