"""What the crater networks and the Sun network take in and give out, and their weights files."""

from onboard.common.weights import ANY_WIDTH, WeightsFormat

# Each crater network's inputs, and how many radii its samples reach.
PATCHES = {"scout": (256, 2.24), "first_pass": (128, 2.24), "second_pass": (256, 2.24), "third_pass": (256, 1.45)}
# What it says of a proposal. Shifts are in radii, the rest are logarithms or radians.
OUTPUTS, LOGITS = 8, 2
LOGIT, SUNWARD_LOGIT, SHIFT_A, SHIFT_B, GROWTH, STRETCH, SHEAR, TURN = range(OUTPUTS)
CRATER_WEIGHTS = WeightsFormat(
    "verifier",
    "perilune calibrate verifier",
    b"PLVERIFY",
    {name: (inputs, ANY_WIDTH, ANY_WIDTH, OUTPUTS) for name, (inputs, _) in PATCHES.items()},
    ("onboard.craters", "verifier.bin"),
)

# The Sun network's patch reaches far enough to see whether a shadow ends inside a rim or out on the ground.
SUN_PATCH = (256, 3.2)
# Both outputs are logits of (1 + c) / 2, where c is the expected part of the unit vector to the Sun on a patch's axis.
ALONG, ACROSS = range(2)
SUN_WEIGHTS = WeightsFormat(
    "Sun network",
    "perilune calibrate sun-network",
    b"PLSUNNET",
    {"sun": (SUN_PATCH[0], 96, 32, 2)},
    ("onboard.craters", "sun.bin"),
)
