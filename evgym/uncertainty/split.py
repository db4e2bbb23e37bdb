"""The split of a history by time."""

import datetime
from typing import Literal

import numpy as np

Split = Literal["train", "validation", "test", "all"]
SplitDates = tuple[datetime.date, datetime.date]
DAY = 86_400
# Evaluations count seeds from 0. For a task without dates, these ranges are all that keeps its test episodes held out.
FIRST_VALIDATION_SEED = 2**31
FIRST_TRAINING_SEED = 2**32


def split_span(first: int, end: int, split: Split, dates: SplitDates | None) -> tuple[int, int]:
    """The part of [first, end) that a split covers, in seconds on the local clock.

    The parts are 70/10/20, unless `dates` gives the days on which validation and test begin.
    """
    if dates is None:
        cuts = [first + round(share * (end - first)) for share in (0.7, 0.8)]
    else:
        cuts = [int(np.datetime64(date, "s").astype(np.int64)) for date in dates]
    spans = {
        "train": (first, cuts[0]),
        "validation": (cuts[0], cuts[1]),
        "test": (cuts[1], end),
        "all": (first, end),
    }
    return spans[split]


def is_weekend(day: np.ndarray) -> np.ndarray:
    """For days counted from 1970-01-01, which was a Thursday."""
    return (day + 3) % 7 >= 5
