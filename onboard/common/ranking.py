"""Orders a table by importance in linear time, so that a full table can keep its best entries."""

import numpy as np

from onboard.common.window import fill
from onboard.compiled import kernel

RANKS = 4096
_STRIDES = (7919, 7907, 7901)  # No table is long enough to be a multiple of all three primes.


@kernel
def order_by_rank(ranks: np.ndarray, count: int, order: np.ndarray, tally: np.ndarray) -> None:
    """Write the first `count` indices to `order`, highest rank first. Ranks run from 0 to RANKS - 1.

    Equals are taken in strides across the table, so that a cut among them does not favour the top of the frame.
    """
    if count == 0:
        return
    lowest, highest = RANKS - 1, 0  # A short table uses few of the ranks.
    for i in range(count):
        lowest, highest = min(lowest, ranks[i]), max(highest, ranks[i])
    fill(tally[lowest : highest + 1], 0)
    for i in range(count):
        tally[ranks[i]] += 1
    start = 0
    for rank in range(highest, lowest - 1, -1):
        start, tally[rank] = start + tally[rank], start
    stride = 1
    for prime in _STRIDES:
        if count % prime:
            stride = prime % count
    i = 0
    for _ in range(count):
        order[tally[ranks[i]]] = i
        tally[ranks[i]] += 1
        i += stride - (count if i + stride >= count else 0)
