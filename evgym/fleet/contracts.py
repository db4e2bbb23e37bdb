"""A parking lot's four contracts with car owners (Neyestani 2016, Tables I to III)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from evgym.arrays import Floats
from evgym.settings import Settings, Share

FIX1, FLEX1, FIX2, FLEX2 = range(4)
NAMES = ("fix1", "flex1", "fix2", "flex2")
LABELS = ("charge only, fixed", "charge only, flexible", "V2G, fixed", "V2G, flexible")
STAY_CLASSES = ("1 to 3 hours", "4 to 8 hours", "9 hours or more")

ByStay = tuple[Share, Share, Share]


class Shares(Settings):
    """Table III: each contract's share of the stays of 1 to 3, 4 to 8, and 9 or more hours."""

    fix1: ByStay = (0.56, 0.32, 0.08)
    flex1: ByStay = (0.14, 0.08, 0.02)
    fix2: ByStay = (0.06, 0.12, 0.18)
    flex2: ByStay = (0.24, 0.48, 0.72)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for stays, total in zip(STAY_CLASSES, by_stay(self).sum(axis=1), strict=True):
            if abs(total - 1) > 1e-6:
                raise ValueError(f"the shares for stays of {stays} sum to {total:g}. They must sum to 1.")
        return self


class DepartureSoc(Settings):
    """Table II: the state of charge that each contract asks for, by the same classes of stay."""

    fix1: ByStay = (0.6, 0.8, 0.9)
    flex1: ByStay = (0.4, 0.6, 0.6)
    fix2: ByStay = (0.4, 0.5, 0.6)
    flex2: ByStay = (0.3, 0.4, 0.5)


def by_stay(table: Shares | DepartureSoc) -> Floats:
    """[class of stay, contract]"""
    return np.array([getattr(table, name) for name in NAMES]).T.copy()


Price = Annotated[float, Field(ge=0, le=1e6)]


class Tariffs(Settings):
    """Between the lot and the owners, for energy in the battery. The paper gives only their order."""

    g2v1_per_mwh: Price = 140.0
    """What fix1 owners pay."""
    g2v2_per_mwh: Price = 120.0
    """What flex1 owners pay."""
    g2v3_per_mwh: Price = 100.0
    """What fix2 and flex2 owners pay, with the degradation cost on top."""
    v2g_per_mwh: Price = 130.0
    """What a flex2 owner is paid for leaving with less than on arrival."""
    extra_per_mwh: Price = 5.0
    """What a V2G owner is paid for the battery above the contract's state of charge."""
    degradation_per_mwh: Price = 20.0
    """The lot's cost of all energy into and out of V2G cars."""
    parking_per_hour: NonNegativeFloat = 0.1
    """What every parked car pays."""

    @model_validator(mode="after")
    def _concave(self) -> Self:
        least = self.g2v3_per_mwh + self.degradation_per_mwh
        if self.v2g_per_mwh < least:
            raise ValueError(
                f"v2g_per_mwh={self.v2g_per_mwh:g} breaks the linearisation of a flexible V2G owner's bill. "
                f"It must be at least g2v3_per_mwh + degradation_per_mwh, which is {least:g}."
            )
        return self

    def charging_per_mwh(self) -> Floats:
        """What the owner of each contract pays for the energy that the battery gains."""
        v2g = self.g2v3_per_mwh + self.degradation_per_mwh
        return np.array([self.g2v1_per_mwh, self.g2v2_per_mwh, v2g, v2g])
