"""The operator's calls on reserve, and the outages that keep a seller from answering."""

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.uncertainty.counter import poisson, uniform


@kernel
def draw_calls(key: np.uint64, per_day: float, shares: Floats) -> None:
    """Fill `shares[hour]`. The count is Poisson; each call takes a uniform share of a uniform hour's reserve."""
    shares[:] = 0.0
    for call in range(poisson(key, 0, per_day)):
        hour = int(uniform(key, 2 * call + 1) * len(shares))
        shares[hour] = min(shares[hour] + uniform(key, 2 * call + 2), 1.0)


def mean_share(per_day: float, hours: int = 24) -> float:
    """The mean of `draw_calls`' shares: E min(1, sum of n uniforms) = 1 − 1/(n + 1)!, over a Poisson n."""
    rate, counts = per_day / hours, np.arange(1, 40)
    chance = np.exp(-rate) * np.cumprod(rate / counts)
    return float(chance @ (1 - np.cumprod(1 / (counts + 1))))


@kernel
def draw_outages(key: np.uint64, rate: float, out: Floats) -> None:
    """Fill `out[hour]` with 1 where a call would go unanswered."""
    for hour in range(len(out)):
        out[hour] = uniform(key, hour) < rate


def mean_events(spin_calls: float, non_spin_calls: float, outage_rate: float) -> tuple[float, float, float]:
    """An hour's expected called shares of spinning and non-spinning reserve, and its chance of an outage."""
    return mean_share(spin_calls), mean_share(non_spin_calls), outage_rate
