"""What the rock networks give out, and their weights file."""

from onboard.common.weights import WeightsFormat

# What a network says of a proposal. Shifts are in radii; growth is the logarithm of a ratio of long axes. SLIMNESS is
# the logarithm of the long axis over the short one, and STRETCH and SHEAR are that times the cosine and the sine of
# twice the long axis's angle from the Sun.
OUTPUTS = 7
LOGIT, SHIFT_A, SHIFT_B, GROWTH, SLIMNESS, STRETCH, SHEAR = range(OUTPUTS)
ROCK_WEIGHTS = WeightsFormat(
    "rock verifier",
    "perilune calibrate rock-verifier",
    b"PLROCKNN",
    {"first_pass": (64, 32, 32, OUTPUTS), "second_pass": (192, 64, 32, OUTPUTS)},
    ("onboard.rocks", "verifier.bin"),
)
