"""An action, and the bid that it stands for."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.entries import Entry
from evgym.envs.regulation.settings import RegulationSettings
from evgym.envs.regulation.state import BID_SIZE, DOWN, POP, SPIN, UP


def entries(settings: RegulationSettings) -> tuple[Entry, ...]:
    return (
        Entry("pop", "The POP's part above up + spin, so that every action is a well-formed bid"),
        Entry("reg_up", "Regulation up. A product without prices is ignored."),
        Entry("reg_down", "Regulation down"),
        Entry("spin", "Spinning reserve"),
        *_wishes(settings),
    )


def physical_entries(settings: RegulationSettings) -> tuple[Entry, ...]:
    return (
        Entry("pop_mw", "The preferred operating point. It is raised to up + spin if it is below."),
        Entry("reg_up_mw", "Regulation up"),
        Entry("reg_down_mw", "Regulation down"),
        Entry("spin_mw", "Spinning reserve"),
        *_wishes(settings),
    )


def _wishes(settings: RegulationSettings) -> list[Entry]:
    meaning = (
        'With `control="vehicle"`: each vehicle\'s wish, from −1 (`lo`) to 1 (`hi`). The dispatcher makes up the '
        "difference from the draw, so all −1 leaves it everything."
    )
    return [Entry("wishes", meaning, count=settings.vehicles)] * (settings.control == "vehicle")


@hot_kernel
def decode(action: Floats, full_kw: float, traded: Any, bid: Floats) -> None:
    """Each number gives a power of `full_kw`·((a + 1)/2)³; the first is the POP's part above up + spin.

    The cube gives small bids, which are the usual ones, most of the range.
    """
    for k in range(BID_SIZE):
        bid[k] = full_kw * ((action[k] + 1) / 2) ** 3 if k == POP or traded[k - UP] else 0.0
    bid[POP] += bid[UP] + bid[SPIN]


def encode(bids: Floats, full_kw: float) -> Floats:
    """The actions for bids [..., BID_SIZE]: the inverse of `decode`."""
    parts = np.array(bids, dtype=float)
    parts[..., POP] -= parts[..., UP] + parts[..., SPIN]
    return 2 * np.cbrt(np.clip(parts / full_kw, 0.0, 1.0)) - 1


def physical_bounds(full_mw: float, size: int) -> tuple[Floats, Floats]:
    low, high = np.full(size, -1.0), np.ones(size)
    low[:BID_SIZE], high[POP], high[[UP, DOWN, SPIN]] = 0.0, 3 * full_mw, full_mw
    return low, high
