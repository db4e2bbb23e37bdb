"""Sharing a fleet's power among its vehicles, within each one's `lo` and `hi`."""

import numpy as np

from evgym.arrays import Floats, simd_kernel

# Laxity is told apart to a quarter of an hour, over a day. That makes the sort a count: linear time.
_PER_HOUR = 4
BUCKETS = 24 * _PER_HOUR


@simd_kernel
def least_laxity_first(
    lo: Floats, hi: Floats, urgency: Floats, extra: float, buckets: Floats, charged: Floats
) -> None:
    """Add `lo` to `charged`, and `extra` more in all, to the most urgent first. Ties share pro rata.

    `urgency` is minus the laxity in hours, and is overwritten. `buckets` is scratch, `BUCKETS` long.
    """
    for i in range(len(lo)):
        urgency[i] = np.floor(min(max(-urgency[i] * _PER_HOUR, 0.0), BUCKETS - 1.0))
    last, share = -1, 0.0
    if extra > 0:
        for bucket in range(BUCKETS):
            buckets[bucket] = 0.0
        for i in range(len(lo)):
            buckets[np.uint32(urgency[i])] += hi[i] - lo[i]
        last = BUCKETS
        for bucket in range(BUCKETS):
            if buckets[bucket] >= extra:
                last, share = bucket, extra / buckets[bucket]
                break
            extra -= buckets[bucket]
    for i in range(len(lo)):
        served = 1.0 if urgency[i] < last else (share if urgency[i] == last else 0.0)
        charged[i] += lo[i] + served * (hi[i] - lo[i])


@simd_kernel
def as_wished(lo: Floats, hi: Floats, wishes: Floats, extra: float, charged: Floats) -> None:
    """Like `least_laxity_first`, by wishes from −1 (`lo`) to 1 (`hi`), all moved pro rata to fit `extra`."""
    wished = room = 0.0
    for i in range(len(lo)):
        wished += (hi[i] - lo[i]) * (wishes[i] + 1) / 2
        room += hi[i] - lo[i]
    keep, fill = 1.0, 0.0
    if wished > extra:
        keep = max(extra, 0.0) / max(wished, 1e-300)
    elif room > wished:
        fill = min((extra - wished) / (room - wished), 1.0)
    for i in range(len(lo)):
        share = (wishes[i] + 1) / 2
        charged[i] += lo[i] + (hi[i] - lo[i]) * (keep * share + fill * (1 - share))
