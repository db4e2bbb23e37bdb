"""What an optimiser says of its own answer."""

import math
from dataclasses import dataclass
from typing import Literal

Status = Literal["optimal", "time_limit", "feasible"]


@dataclass(frozen=True)
class Plan:
    """The outcome of a maximisation, in the currency of the prices."""

    status: Status
    """`optimal` only with proof; `time_limit` for an incumbent; `feasible` for any other unproven plan."""
    objective: float
    """What the model expects of the plan, with its attitude to risk."""
    bound: float | None
    """No plan of the same model exceeds it. None where nothing is proven."""
    seconds: float
    mean: float | None = None
    """The planned profit, averaged over the plan's own scenarios."""
    cvar: float | None = None
    """The CVaR of the planned profit, at the policy's `alpha` (0.95 where it has none)."""
    settled: float | None = None
    """Where the model approximates: the bids' mean profit in the simulator, on the plan's own scenarios."""

    @property
    def gap(self) -> float:
        """The bound's lead over the objective, relative to the objective; infinite without a bound."""
        if self.bound is None:
            return math.inf
        return max(self.bound - self.objective, 0.0) / max(abs(self.objective), 1e-9)
