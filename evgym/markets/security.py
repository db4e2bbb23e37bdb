"""Line-outage security: a schedule must also hold after the loss of any one line."""

import numpy as np

from evgym.arrays import Ints
from evgym.grid.network import Network
from evgym.markets.program import Program


def add_line_security(program: Program, network: Network, flow: Ints, overload_per_mwh: float) -> Ints:
    """|flow[l] + factor[l, k]·flow[k]| ≤ l's emergency limit + overload[l], for every lost line k.

    Returns the overloads (hours, lines, 2), forwards and backwards. A loss that splits the grid is left out.
    """
    factors, splits = network.outage_factors()
    # Where the normal limits already keep a line within its emergency limit, no row is needed.
    most_mw = network.limit_mw[:, None] + np.abs(factors) * np.nan_to_num(network.limit_mw, posinf=1e9)
    can_bind = most_mw > network.emergency_limit_mw[:, None]
    line, lost = np.nonzero(can_bind & ~np.eye(network.lines, dtype=bool) & ~splits)
    overload = program.variables((*flow.shape, 2), cost=overload_per_mwh)
    program.constrain(
        (1, flow[:, line]),
        (factors[line, lost], flow[:, lost]),
        (-1, overload[:, line, 0]),
        (1, overload[:, line, 1]),
        lower=-network.emergency_limit_mw[line],
        upper=network.emergency_limit_mw[line],
    )
    return overload
