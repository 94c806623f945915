"""The constants of the two rock stages. What the networks were trained on stands with their patches."""

# Tables.
LEAST_MEGAPIXELS = 0.1  # A small frame may be all rubble, so it gets more than its share of room.
SURVIVORS_PER_ROCK = 1.25  # room after the first pass, against the room for rocks

# Grey levels.
DARKEST_SHARE = 0.001  # of the pixels, which are taken to lie in shadow
PALEST_PER_MEDIAN = 0.6  # No real shadow is paler. It stands in where a high Sun leaves too few to count.

# The gradient test. Pixels are those of a seed's own level.
STEP_PX = 2  # along the light: a lens spreads a shadow's edge over more than one pixel
FLANK_PX = 5  # across the light, to ground that is clear of a seed's rock
SEED_RADIUS_PX = 2.2  # of the rock that a seed stands for
LOWEST_SEED_PX = 0.66  # its height: 0.15 of its width, to allow for rising ground
LONGEST_TAIL_PX = 12.0  # No longer shadow is asked of it, however low the Sun.
LEAST_DROP_DN, NOISE_SIGMAS = 3, 3.0  # A drop must clear both rounding and the noise.
USUAL_TIMES = 6.0  # the median change; for Gaussian ground, four standard deviations
MOST_DROP_SHARE, MOST_G1_SHARE = 0.6, 0.9  # However rough the ground, a lit face beside a true shadow must pass.
DIM_DN = 8  # keeps the noise in shadows from counting as rough ground
LEVEL_RANKS = 16  # A full table favours larger rocks, by this much a level.

# Reuse between frames.
ENTERING_PX = 0.1  # a frame, at the frame's edge; slower ground brings in under a pixel before its turn
WHOLE_LEVEL = 2  # From this level on, one pass over the frame is quicker than one for each window.
SHADOW_CHANGE = 0.03  # of the light, at which a shadow is followed anew; at more, a long one strays from its line

# The networks.
FIRST_PASS_LOGIT = -1.2  # Less finds no more rocks, and gives the second pass more work.
SMALLEST_PX = 2.5  # across; a smaller rock cannot be told from the ground's grain
# Large rocks are few and matter most, so the first pass gives them the benefit of the doubt, and the room if short.
PLAIN_RADIUS_PX, LOGITS_PER_DOUBLING = 2.0, 0.7
CLEAR_RADII, CLEAR_PX = 1.6, 2.0  # Within their sum lie a rock and the start of its shadow, which no hardware may hide.

# Shadows. A depth is the share by which a shadow is darker than the lit face.
SHADOW_START_RADII = 1.3  # from the centre, within which the shadow's darkest part is sought
SIDE_LINE_RADII = 0.4  # from the axis; a rock's summit need not be over its middle
TIP_SHARE = 0.55  # of the way from shadow to ground. A tip is narrow, so blur and a tone curve both brighten it.
MOST_SHADOW_STEPS = 160  # bounds the time
CENTRE_HEIGHT = 0.3  # of a rock's height: where its centre appears to be, seen from the side
# A shadow that runs into another, or over a slope, says more or less than any rock of that width can stand.
LOWEST_PER_DIAMETER, TALLEST_PER_DIAMETER = 0.25, 1.0
SPOT_PX, DOUBTED_DEPTH = (
    8.0,
    0.4,
)  # A smaller rock with no shadow of its own may be a bright spot, and keeps this share.
LEAST_DEPTH = 0.2  # under which there is no rock
FULL_DEPTH, FAINT_LOGITS = 0.5, 4.0  # Ground that only slopes away from the Sun is seldom darker than this.
LOW_PER_DIAMETER, LOW_LOGITS = 0.3, 2.0  # A shorter shadow is more often a swell's or a crater rim's.

# Abundance.
COMPLETE_PX = 4.0  # Smaller rocks are too often missed to be counted.
COARSEST_PER_FINEST = 2.0  # In a tilted view, ground with coarser pixels than this is left out.
SHADOW_PER_MEDIAN = 0.3  # Darker ground could show no rock, and is left out.
MOST_PER_ROCK = 0.02  # Where one rock alone would mean a higher k than this, the frame cannot tell.
