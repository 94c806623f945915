"""Grey levels that the rock stage reads from the frame's histogram."""

import numpy as np

from onboard.compiled import inlined, kernel
from onboard.rocks import tunables


@inlined
def quantile_dn(histogram: np.ndarray, share: float) -> int:
    wanted, below = share * histogram.sum(), 0
    for grey in range(len(histogram)):
        below += histogram[grey]
        if below >= wanted:
            return grey
    return 0


@kernel
def shadow_level_dn(histogram: np.ndarray) -> tuple[int, float]:
    """The grey of the darkest shadows, and the share of the median's brightness that lies above it.

    Glare, a black level and a tone curve all lift shadows, and leave a rock only that share of its contrast.
    """
    median_dn = quantile_dn(histogram, 0.5)
    black_dn = min(quantile_dn(histogram, tunables.DARKEST_SHARE), int(tunables.PALEST_PER_MEDIAN * median_dn))
    return black_dn, 1 - black_dn / max(median_dn, 1)
