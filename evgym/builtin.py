"""The eight tasks that come with evgym. They go through the same door as anybody's."""

from dataclasses import replace
from typing import Any

from evgym.envs import local_market, oligopoly, parking_lot, price_maker, regulation, retail, tariff, v2g


def _market_days(settings: Any) -> Any:
    """Tariff plays days that Oligopoly's optimisers solve. The world may not import those, so it is handed this."""
    from evgym.baselines.tariff.cache import solved_days

    return solved_days(settings)


TASKS = (
    regulation.TASK,
    local_market.TASK,
    oligopoly.TASK,
    parking_lot.TASK,
    price_maker.TASK,
    retail.TASK,
    replace(tariff.TASK, inputs=_market_days),
    v2g.TASK,
)
