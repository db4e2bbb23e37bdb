"""Progress bars, on stderr."""

import sys
from typing import Any

from tqdm.auto import tqdm


def progress_bar(what: str, total: int, unit: str, show: bool, initial: int = 0) -> Any:
    # A log file gets a line now and then, not every redraw.
    interval = 0.3 if sys.stderr.isatty() else 20.0
    return tqdm(
        desc=what,
        total=total,
        initial=initial,
        unit=unit,
        unit_scale=total >= 10_000,
        disable=not show,
        mininterval=interval,
        maxinterval=4 * interval,
    )
