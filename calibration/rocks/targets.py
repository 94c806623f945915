"""What a network should say of each proposal in a scene whose rocks are known."""

import numpy as np

from onboard.rocks.weights import LOGIT, OUTPUTS, SHIFT_A

_LEAST_LIT = 0.05  # of a rock; one wholly in shadow is neither asked for nor held against a network
_SURE_PX = 3.5  # A smaller rock is much like a bump of the ground, and weighs less.
_SMALL_WEIGHT = 0.4
_MISS_COST = 1.5  # against a false rock, which only costs some ground


def targets(proposals: np.ndarray, rocks: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The outputs wanted and their weights. A rock must lie within `slack` times a tight tolerance of a proposal."""
    wanted = np.zeros((len(proposals), OUTPUTS), np.float32)
    weights = np.zeros_like(wanted)
    weights[:, LOGIT] = 1
    if not len(rocks) or not len(proposals):
        return wanted, weights
    radius = np.hypot(proposals["ax"], proposals["ay"])
    dx, dy = rocks["x_px"] - proposals["x"][:, None], rocks["y_px"] - proposals["y"][:, None]
    growth = np.log(rocks["diameter_px"] / 2 / radius[:, None])
    offset = np.hypot(dx, dy) / np.maximum(rocks["diameter_px"] / 2, radius[:, None])
    mismatch = np.maximum(offset / 0.7, abs(growth) / 0.55) / slack
    at = np.arange(len(proposals)), mismatch.argmin(axis=1)
    rock, dx, dy, growth, mismatch = rocks[at[1]], dx[at], dy[at], growth[at], mismatch[at]

    towards, across = (np.array([proposals[f"{axis}x"], proposals[f"{axis}y"]]) / radius**2 for axis in "ab")
    long_axis = np.array([np.cos(np.radians(rock["angle_deg"])), np.sin(np.radians(rock["angle_deg"]))])
    angle = np.arctan2((long_axis * across).sum(axis=0), (long_axis * towards).sum(axis=0))
    slimness = np.log(rock["diameter_px"] / rock["minor_px"])
    is_rock = mismatch < 1
    wanted[:] = np.column_stack(
        [
            is_rock,
            dx * towards[0] + dy * towards[1],
            dx * across[0] + dy * across[1],
            growth,
            slimness,
            slimness * np.cos(2 * angle),
            slimness * np.sin(2 * angle),
        ]
    )
    is_fair = rock["score"] >= _LEAST_LIT
    worth = np.where(rock["diameter_px"] < _SURE_PX, _SMALL_WEIGHT, 1) * is_fair
    is_far = mismatch > 1.35  # A near miss is neither right nor wrong.
    weights[:, LOGIT] = np.where(is_rock, _MISS_COST * worth, is_far)
    weights[:, SHIFT_A:] = (is_rock * worth)[:, None] * (0.4, 0.4, 0.6, 0.15, 0.15, 0.15)
    return wanted, weights
