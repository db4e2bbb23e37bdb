"""Backing and calls of capacity that a load has sold."""

from evgym.arrays import kernel


@kernel
def back(
    flexibility: float,
    up: float,
    down: float,
    spin: float,
    up_price: float,
    down_price: float,
    spin_price: float,
) -> tuple[float, float, float]:
    """The backed part of each offer. When the flexibility Σ hi − Σ lo falls short, the dearest goes first."""
    before_up = down * (down_price > up_price) + spin * (spin_price > up_price)
    before_down = up * (up_price >= down_price) + spin * (spin_price > down_price)
    before_spin = up * (up_price >= spin_price) + down * (down_price >= spin_price)
    return (
        min(up, max(flexibility - before_up, 0.0)),
        min(down, max(flexibility - before_down, 0.0)),
        min(spin, max(flexibility - before_spin, 0.0)),
    )
