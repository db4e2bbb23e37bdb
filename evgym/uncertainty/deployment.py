"""How much of the capacity that was sold gets called, hour by hour."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import betaincinv, ndtr

from evgym.arrays import Floats, Ints, kernel
from evgym.data.tables import HOUR
from evgym.settings import Settings
from evgym.uncertainty.counter import bits, normal, stream, uniform

HOURS_PER_YEAR = 8766
_STREAM = stream("deployment")
_SCORES = np.linspace(-6.0, 6.0, 241)


class Deployment(Settings):
    """Regulation shares are beta distributed, like PJM's RegD signal. Spinning reserve is called rarely."""

    reg_up_mean: float = Field(default=0.225, gt=0, lt=1)
    """The mean share of regulation-up capacity that is called in an hour."""
    reg_up_sd: float = Field(default=0.11, ge=0.001)
    """Its standard deviation between hours."""
    reg_down_mean: float = Field(default=0.31, gt=0, lt=1)
    """The mean share of regulation-down capacity that is called in an hour."""
    reg_down_sd: float = Field(default=0.12, ge=0.001)
    """Its standard deviation between hours."""
    correlation: float = Field(default=-0.3, ge=-1, le=1)
    """Between the normal scores of an hour's two regulation shares (assumed)."""
    spin_calls_per_year: float = Field(default=30.0, ge=0, le=HOURS_PER_YEAR)
    """Hours a year in which spinning reserve is called (assumed)."""
    spin_call_minutes: float = Field(default=15.0, gt=0, le=60)
    """The mean length of a call (assumed)."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        for name in ("reg_up", "reg_down"):
            mean = getattr(self, f"{name}_mean")
            if getattr(self, f"{name}_sd") >= (limit := 0.99 * math.sqrt(mean * (1 - mean))):
                raise ValueError(f"a share with a mean of {mean} needs {name}_sd below {limit:.3f}.")
        return self

    def shares(self, seed: int, time: Ints) -> dict[str, Floats]:
        """The three called shares. Each hour's depend on the seed and on that hour alone."""
        up, other, call, length = _draws(np.uint64(seed), np.asarray(time, dtype=np.int64) // HOUR)
        down = self.correlation * up + math.sqrt(1 - self.correlation**2) * other
        mean_share = self.spin_call_minutes / 60
        spin = mean_share + min(mean_share, 1 - mean_share) * (2 * length - 1)
        return {
            "reg_up_deployed": _beta(up, self.reg_up_mean, self.reg_up_sd),
            "reg_down_deployed": _beta(down, self.reg_down_mean, self.reg_down_sd),
            "spin_deployed": np.where(call < self.spin_calls_per_year / HOURS_PER_YEAR, spin, 0.0),
        }


def _beta(score: Floats, mean: float, sd: float) -> Floats:
    """The beta quantiles at normal scores, through a table: the exact inverse is slow."""
    size = mean * (1 - mean) / sd**2 - 1
    return np.interp(score, _SCORES, betaincinv(mean * size, (1 - mean) * size, ndtr(_SCORES)))


@kernel
def _draws(seed: np.uint64, hours: Ints) -> Floats:
    """Two normal and two uniform numbers for each hour."""
    key = bits(seed, _STREAM)
    draws = np.empty((4, len(hours)))
    for row in range(len(hours)):
        first = 4 * hours[row]
        draws[0, row] = normal(key, first)
        draws[1, row] = normal(key, first + 1)
        draws[2, row] = uniform(key, first + 2)
        draws[3, row] = uniform(key, first + 3)
    return draws
