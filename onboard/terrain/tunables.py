"""The terrain map's constants. Heights and lengths are in cells, and a baseline is over the range to the ground."""

import math

# The grid.
RADIUS_CELLS = 6.0  # of the footprint, when the ground is near
OBSTACLE_CELLS = 0.72  # The cells are finer if the obstacle limit would be less,
FINEST_RADIUS_CELLS, COARSEST_RADIUS_CELLS = 12.0, 3.5  # between these; from higher up, the lander is scaled up
NEAR_CELL_PX, FAR_CELL_PX = 2.5, 3.6  # the least that a cell spans, where ground could be cleared and where not
NEAR_CELLS, FAR_CELLS = 42_000, 22_000  # the most on ground in view, likewise
SMALLEST_SIDE, LARGEST_SIDE, PX_PER_SIDE = 192, 640, 3.62  # The side follows the frame's longer one.
REFINE_RATIO, LAST_REFINE_RATIO, COARSEN_RATIO = 0.75, 0.9, 2.0  # the cell wanted over the present one
NARROW_FOOTPRINTS = 3.0  # A narrower view shows too little to overrule what wider ones found.

# Scale and position.
SCALE_TOLERANCE = 0.15  # of the height; the altimeter may also miss by three obstacle limits
SCALE_FRAMES, SETTLED_SCALE_FRAMES = 30, 3  # that are averaged, and after which an altimeter can be doubted
KNOWN_SCALE_SIGMA = 0.04  # of an altitude from the filter; with more, obstacles could be too far misjudged to clear
SUSPECT_ATTITUDE_FRAMES = 3  # After so many with no fix between, the attitude is doubted until the next fix.
POSITION_DRIFT = 0.02  # of the way travelled

# Pairs of frames.
PAIR_MOVE, LEAST_BASELINE = 0.03, 0.04  # since the last pair, and from the key frame
FAST_FRAME_MOVE = PAIR_MOVE / 4  # With less in a frame, a pair's fine pass waits for the next,
MOST_WAITS = 2  # or for one more if the grid or the key frame has changed meanwhile.
SMALLEST_VIEW_CELLS = 16
GUESS_ROUGHNESS = 0.15  # see `multigrid`
FARTHEST_SAMPLES = 1.5  # that one pass may move a patch
LEAST_NOISE_DN2 = 1.0  # for interpolation and aliasing, which the residual does not show
LEAST_COHERENCE = 0.5  # the share of a patch's gradient that is taken to be the ground's
PER_RESIDUAL = 2.0  # Neighbouring samples share their errors.
KNOWN_LEVEL_SIGMA = math.radians(1.5)  # With a vertical that is less sure, no slope counts as measured.
PAIR_TILT_SIGMAS = 2.0  # The odometry's covariance is somewhat hopeful.

# Fusion.
ROUGHNESS = 0.08  # see `multigrid`
DEEPENING_PER_VARIANCE = 13.0  # of a hollow's depth: by 0.3 at a sigma of 0.15, as under a high Sun
NOVELTY_PER_MOVE = 2.0  # A pair shares its key frame with the last, so it counts as this times move over baseline.
LEAST_SIGMA = 0.05  # Older pairs are forgotten rather than go below it.
OUTLIER_SIGMAS = 2.0  # A disagreement of so many halves a cell's weight.
TILT_FORGETTING = 0.5  # for each whole pair, as the ground in view changes
MEASURED_VIEW_SIGMA, MEASURED_VIEW_SHARE = 0.21, 0.2  # The map is measured once such a share of the view has less.

# Shading. Shares are of level ground's brightness above black.
SATURATED_DN = 250
DARK_SHARE = 0.3
LOMMEL_PER_OPPOSITION = 0.6  # Ground that scatters light straight back shows its slopes less.
DETAIL_REACH, DETAIL_SPREAD = 2.0, 0.06  # along the light and across it; parallax serves for anything longer
TRUST_PER_GAIN = 1.2  # Albedo lowers the gain, and shading then corrects only such a share of the surface.
WEAK_GAIN, WEAK_GAIN_FACTOR = 0.6, 2.5  # A lower gain is raised by up to this factor; see `detail`.
GAIN_FORGETTING, GAIN_PRIOR, LARGEST_GAIN = 0.8, 0.02, 3.0  # for each pair; the prior is a sum of squared slopes
LEAST_SHADING_SAMPLES, LEAST_SHADING_CORRELATION = 300, 0.2  # with the measured slopes, to check the Sun by
WIDEST_SUN_ERROR = math.cos(math.radians(70))
NEW_SUN = math.cos(math.radians(45))  # What was examined under a Sun so far off must be examined again.

# Shadows.
WIDE_SHADOW_RADIUS = 0.35  # of the footprint's; in a wider one a pad could find a pit
LONGEST_SHADOW = 0.6  # of the footprint's radius, where heights are not measured
OWN_SHADOW_RADIUS = 2.0  # of the footprint's; the whole lander lies within it of a camera mounted anywhere on it

# Rocks, and whatever else has a lit face and a shadow.
DIM_SHARE, LIT_SHARE, SHADOW_ENDS_SHARE = 0.55, 1.08, 0.7
LONGEST_SHADOW_PX, FACE_PX, EDGE_PX = 64, 6, 3  # The edge lies between the face and the shadow.
FARTHEST_FACE_PX = 8  # the two together
HEIGHT_PER_FACE = 5.0  # A steep face is no brighter than a gentle one, so shading gives only part of its height.
LEAST_BUMP = 0.8  # of the obstacle limit. Lesser ones are mostly crater rims, and are left to the rock detector.
LEAST_SLOPE_FACTOR, MOST_SLOPE_FACTOR = 0.8, 2.2  # by which the slope under a shadow may correct a height
LONGEST_SLOPE = 12.0  # over which that slope is measured
BUMP_DECAY = 0.7  # for each frame that should have shown it again
SLOW_CYCLE, FAST_BUMP_DECAY = 4, 0.9  # Frames of a longer cycle are so alike that a miss in one is little evidence.
FORGOTTEN_BUMP = 0.01  # Else what is left of a rock would keep a pit out of its cell for hundreds of frames.
FRAME_EDGE_PX = 24  # Nearer the edge, a rock's shadow may be out of view.
WIDEST_ROCK_CELLS = 32

# Small craters.
SMALLEST_PIT, WIDEST_PIT = 1.0, 6.0  # radii
PIT_BLUR = 1.6  # The relief lacks this over the radius, of the depth that it shows.
SHADED_PIT_DEPTH, SHADED_PIT_SHARE = 0.13, 0.4  # over the diameter, at least, once such a share of it is in shadow
