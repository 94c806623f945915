"""The constants of a frame's inspection."""

import math

# Light. See `common.light` too.
LOWEST_SUN = math.tan(math.radians(4))  # Below it, most ground is in the shadow of something far away.

# The brightness of level ground.
LEVEL_REACH_FOOTPRINTS, LEVEL_REACH_PX = 6.0, 100  # A slope longer than both looks like level ground of another shade.
STEEPEST_OPPOSITION = 0.9  # the share by which regolith can brighten, for each unit of the phase angle's cosine
LEAST_PHASE_SPREAD = 0.05  # of that cosine; in a narrower view, a trend in brightness is the ground's own
DEEPEST_VIGNETTING = math.log(5)  # from the middle of the frame to its corners

# The black level. Shares are of the frame's median brightness.
USUAL_BLACK_DN = 5.0
PALEST_SHADOW = 0.7  # Glare and contrast stretches lift shadows to 0.6. Anything paler is dust.
PLATEAU_DN, PLATEAU_SHARE = 4.0, 0.15  # Shadows bottom out within the larger of these; the share is of their depth.
PARTIAL_SHADOW = 0.35  # A lone dark spot may be only partly shaded, and so lie this far above black.
SHADOW_CONTRAST = 0.36  # the most in a wide shadow, as a share of lit ground's
SHADED_TILE, PALEST_WIDE_SHADOW = 0.4, 0.7  # of the way from black to the median, for a blind tile and a flat one

# Exposure, contrast and sharpness.
DARKEST_DN, BRIGHTEST_DN = 12, 225  # of a tile
DIMMEST_FRAME_DN = 22  # Below it, a few counts of black level distort every slope.
TYPICAL_SLOPE, LEAST_SLOPE = math.radians(3.0), math.radians(0.25)  # RMS within a tile
LEAST_CONTRAST = 0.009  # under any Sun
# Fine over coarse contrast is 0.2 to 1 on sharp frames, and about 0.05 under a blur of sigma 2 pixels.
SHARP, SHARP_LOCALLY = 0.08, 0.03
PLAIN_SHADOW_PX = 5  # A shadow this long is black in clear air.
BLEED_PX = 4  # how far hardware shows in its neighbours on the levels that are sampled
