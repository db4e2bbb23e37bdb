"""An action, and the tariffs that it stands for."""

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.entries import Entry
from evgym.envs.tariff.settings import MAX_CHARGE, MAX_PREMIUM, MAX_RESERVE

ENTRIES = (
    Entry("charge_tariff", "What owners pay for charging: 200·x²"),
    Entry(
        "discharge_premium",
        "Discharging earns what owners pay to recharge that energy, plus 60·x. Less would bill them for cycling.",
    ),
    Entry("reserve_tariff", "What owners earn for reserve, per MW and hour: 100·x⁴"),
)
PHYSICAL_ENTRIES = (
    Entry("charge_tariff_per_mwh", "From 0 to 200"),
    Entry(
        "discharge_tariff_per_mwh", "The whole tariff. It is kept from 0 to 60 above the cost of recharging."
    ),
    Entry("reserve_tariff_per_mwh", "From 0 to 100"),
)


@hot_kernel
def decode(action: Floats) -> tuple[float, float, float]:
    """The charging tariff, the discharge premium and the reserve tariff. Powers favour the low ones."""
    charge, premium, reserve = (action[0] + 1) / 2, (action[1] + 1) / 2, (action[2] + 1) / 2
    return MAX_CHARGE * charge**2, MAX_PREMIUM * premium, MAX_RESERVE * reserve**4


def encode(charge: Floats | float, premium: Floats | float, reserve: Floats | float) -> Floats:
    """Actions (..., 3), rounded as an environment gets them."""
    shares = np.sqrt(charge / MAX_CHARGE), premium / MAX_PREMIUM, (reserve / MAX_RESERVE) ** 0.25
    return (
        (2 * np.stack(np.broadcast_arrays(*shares), axis=-1) - 1).clip(-1, 1).astype(np.float32).astype(float)
    )


def physical_bounds(round_trip: float) -> tuple[Floats, Floats]:
    return np.zeros(3), np.array([MAX_CHARGE, MAX_CHARGE / round_trip + MAX_PREMIUM, MAX_RESERVE])


def from_physical(tariffs: Floats, round_trip: float) -> Floats:
    charge, discharge, reserve = np.clip(tariffs, *physical_bounds(round_trip))
    return encode(charge, discharge - charge / round_trip, reserve)
