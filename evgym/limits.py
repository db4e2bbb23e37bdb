"""Limits on sizes. They are far above real use, and turn a slip of the keyboard into a message instead of a stall."""

from evgym.errors import InputError

MAX_ENVS = 1_000_000
MAX_EPISODES = 1_000_000
MAX_SEEDS = 1_000
MAX_TRIALS = 100_000
MAX_JOBS = 1_024


def check_count(name: str, count: int | None, most: int) -> None:
    if count is not None and count < 1:
        raise InputError(f"{name}={count} is not allowed: it should be 1 or more.")
    if count is not None and count > most:
        raise InputError(f"{name}={count} is not allowed: the limit is {most:,}.")


def check_product(most: int, **factors: int) -> None:
    """Of two sizes, by name."""
    (one, first), (other, second) = factors.items()
    if (total := int(first) * int(second)) > most:
        raise InputError(f"{one} × {other} is {total:,}, over the limit of {most:,}. Lower either.")
