"""Rules out craters in the sky and in shadow, where the networks, which normalise, can take noise for relief."""

import numpy as np

from onboard.common.proposals import Proposal
from onboard.compiled import i64, inlined, kernel
from onboard.craters import tunables


@kernel
def doubt_the_unlit(pixels: np.ndarray, histogram: np.ndarray, proposals: np.ndarray) -> None:
    dimmest_dn = min(tunables.DIMMEST_SHARE * _bright_dn(histogram), tunables.DIMMEST_DN)
    for p in proposals:
        if not _has_lit_wall(pixels, p, dimmest_dn):
            p["logit"] = -np.inf


@inlined
def _bright_dn(histogram: np.ndarray) -> int:
    left = tunables.BRIGHT_SHARE * histogram.sum()
    for grey in range(len(histogram) - 1, 0, -1):
        left -= histogram[grey]
        if left < 0:
            return grey
    return 0


@inlined
def _has_lit_wall(pixels: np.ndarray, p: Proposal, dimmest_dn: float) -> bool:
    height, width = pixels.shape
    for radii in tunables.WALL_RADII:
        x, y = i64(p["x"] - radii * p["ax"] + 0.5), i64(p["y"] - radii * p["ay"] + 0.5)
        if pixels[min(max(y, 0), height - 1), min(max(x, 0), width - 1)] >= dimmest_dn:
            return True
    return False
