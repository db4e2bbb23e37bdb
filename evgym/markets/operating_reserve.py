"""Spinning and non-spinning reserve, bought together with a unit commitment."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.markets.program import Program
from evgym.markets.units import Units


@dataclass(frozen=True, eq=False)
class Reserve:
    """The axis of two is spinning, then non-spinning."""

    requirement: Ints
    """Rows (hours, 2). Set their lower bounds; their duals are the prices."""
    blocks: Ints
    """Columns (hours, units, 2, blocks). Their costs are the offers."""
    missing: Ints


def add_reserve(
    program: Program, units: Units, output: Ints, on: Ints, most_mw: Floats, blocks: int, cap: float
) -> Reserve:
    """Σ awards + missing ≥ the requirement, where each missing MW costs `cap`.

    A running unit holds up to `most_mw` of both kinds together, within its headroom. One that is off holds
    only non-spinning reserve, up to its `quick_start_mw`.
    """
    width_mw, quick_mw = most_mw / blocks, units.quick_start_mw
    awards = program.variables((*on.shape, 2, blocks), upper=width_mw[:, None, None])
    missing = program.variables((len(on), 2), cost=cap)
    requirement = program.constrain((1, missing), lower=0)
    program.add(requirement[:, None, :, None], awards)
    # Only a quick unit has room while it is off, so only its spinning reserve needs a row of its own.
    quick = quick_mw > 0
    spinning = program.constrain((-most_mw[quick], on[:, quick]), upper=0)
    program.add(spinning[..., None], awards[:, quick, 0])
    held = program.constrain((quick_mw - most_mw, on), upper=quick_mw)
    headroom = program.constrain((1, output), (quick_mw - units.max_mw, on), upper=quick_mw)
    program.add(np.stack([held, headroom])[..., None, None], awards)
    return Reserve(requirement, awards, missing)
