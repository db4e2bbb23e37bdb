"""What LocalMarket tells its baselines."""

from dataclasses import dataclass

from evgym.arrays import Floats
from evgym.envs.local_market.market import Market
from evgym.fleet.pooled import PooledLot


@dataclass(frozen=True)
class Known:
    hour: int
    market: Market
    lot: PooledLot
    """As in the paper, the aggregator knows its followers' programs."""
    forecast: Floats
    """[hour, COLUMN] of the upstream prices."""


@dataclass(frozen=True)
class Future:
    upstream: Floats
    """[hour, COLUMN]"""
