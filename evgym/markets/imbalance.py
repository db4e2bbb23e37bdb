"""Two-price settlement of the difference between delivery and the day-ahead position."""

from typing import Any

import numpy as np

from evgym.arrays import kernel


@kernel
def imbalance_prices(day_ahead: Any, real_time: Any) -> tuple[Any, Any]:
    """What a surplus is paid and a deficit is charged, for numbers or arrays.

    Neither ever beats the day-ahead price, whatever the signs, so deviating on purpose earns nothing.
    """
    return np.minimum(day_ahead, real_time), np.maximum(day_ahead, real_time)
