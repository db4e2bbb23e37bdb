"""Price-quota curves: the share of a market's owners that each tariff wins."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from evgym.arrays import Floats, hot_kernel
from evgym.errors import unknown
from evgym.settings import Settings

Prices = Annotated[tuple[Annotated[float, Field(ge=0, le=1e9)], ...], Field(min_length=1, max_length=100)]


class Quoted(Settings):
    """Prices that either stand as given or follow the market."""

    prices_per_mwh: Prices | None = None
    """Fixed prices."""
    price_ratios: Prices | None = None
    """Instead, multiples of the forecast pool price."""

    @property
    def quotes(self) -> tuple[float, ...]:
        return self.prices_per_mwh or self.price_ratios or ()

    def prices(self, index: Floats) -> Floats:
        """[..., step] per MWh, for each forecast pool price in `index`."""
        return np.multiply.outer(index if self.price_ratios else np.ones_like(index), self.quotes)

    @model_validator(mode="after")
    def _one_kind_of_price(self) -> Self:
        if (self.prices_per_mwh is None) == (self.price_ratios is None):
            raise ValueError("give either prices_per_mwh or price_ratios, and not both.")
        return self


class QuotaCurve(Quoted):
    """Steps in order of rising price. Given as a table, or as a preset's name."""

    presets: ClassVar[dict[str, dict[str, Any]]]
    shares_rise: ClassVar[bool]

    shares: tuple[Annotated[float, Field(ge=0, le=1)], ...]
    """Of the whole market's energy, at each price."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, values: Any) -> Any:
        values = {"base": values} if isinstance(values, str) else values
        if not isinstance(values, Mapping) or "base" not in values:
            return values
        changes = dict(values)
        if not isinstance(base := changes.pop("base"), str) or base not in cls.presets:
            raise unknown("quota curve", base, cls.presets)
        repriced = changes.keys() & Quoted.model_fields
        return ({"shares": cls.presets[base]["shares"]} if repriced else cls.presets[base]) | changes

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if len(self.shares) != len(self.quotes):
            raise ValueError(
                f"the quota curve has {len(self.quotes)} prices and {len(self.shares)} shares. "
                "Give a share for each price."
            )
        for (price, share), (next_price, next_share) in pairwise(zip(self.quotes, self.shares, strict=True)):
            if next_price <= price:
                raise ValueError(
                    f"the quota curve is out of order: the price {next_price:g} follows {price:g}. "
                    "List the steps by rising price."
                )
            if next_share != share and (next_share > share) != self.shares_rise:
                raise ValueError(
                    f"the quota curve is out of order: the share goes from {share:g} to {next_share:g} at the "
                    f"price {next_price:g}. It must not {'fall' if self.shares_rise else 'rise'} with the price."
                )
        return self


class ChargeCurve(QuotaCurve):
    """What owners buy. A step's price is the highest that still wins its share."""

    shares_rise = False
    presets: ClassVar = {
        "market": {
            "price_ratios": (0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0),
            "shares": (0.46, 0.36, 0.24, 0.14, 0.07, 0.035, 0.015),
        },
        "paper": {"prices_per_mwh": (79, 80, 81, 82, 84), "shares": (0.24, 0.22, 0.20, 0.18, 0.15)},
    }


class DischargeCurve(QuotaCurve):
    """What owners sell. A step's price is the lowest that still wins its share."""

    shares_rise = True
    presets: ClassVar = {
        "market": {"price_ratios": (0.2, 0.35, 0.55, 0.8, 1.2), "shares": (0.02, 0.14, 0.30, 0.45, 0.60)},
        "paper": {"prices_per_mwh": (36, 38, 39), "shares": (0.30, 0.32, 0.33)},
    }


@hot_kernel
def step_of(action: float, steps: int) -> int:
    """The steps share [-1, 1] evenly."""
    return min(int((action + 1) / 2 * steps), steps - 1)


def action_of(step: Any, steps: Any) -> Any:
    """The middle of the step's part of [-1, 1]."""
    return (2 * step + 1) / steps - 1
