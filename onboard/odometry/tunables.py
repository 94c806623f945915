"""The odometry's constants. Angles are in radians; a baseline is over the range to the ground, so it is one too."""

import math

# Features.
LATTICE = 8  # features along each side of a key frame
PATCH = 12  # samples along a feature's patch, with a ring for gradients
TRACKED_SIDE_PX = 200  # Features are tracked on the coarsest level whose mean side is at least this.
LEAST_CORRELATION = 0.6  # of a patch with its template
LEAST_GRADIENT_DN2 = 0.15  # mean square, in a patch's weakest direction; less is rounding
LEAST_COARSE_SHARE = 0.14  # of a frame's gradients that survive two halvings; of white noise, 0.06 does
FEWEST_FEATURES = 8
LEAST_AGREEING_SHARE = 0.45  # of the features in view; chance gives under 0.1
LEAST_NEAR_SHARE = 0.75  # without the coarser pass; with fewer, the rest may be out of reach and the fit askew

# The fit.
LEAST_ERROR_SAMPLES = 0.03  # of a match, however small the residuals are
GATE_SAMPLES = 0.6  # across the epipolar line
RELIEF_PER_EXTENT = 0.015  # least RMS height about the mean plane, over the width of the ground in view
BEND_PER_RELIEF = 0.5  # the RMS height of the ground's bend along the baseline, over that of all its relief
GRADIENT_SIGMA, UNLEVELLED_GRADIENT_SIGMA = 0.2, 0.4  # of the plane before it is measured, with an attitude and without
FREE_TURN_SIGMA = 0.1  # from one frame to the next, with no attitude
USABLE_GRADIENT_SIGMA, USABLE_BASELINE = math.radians(1.4), 0.05  # The plane counts as measured at either.

# Key frames. An anchor is spent at any of these, and its successor is taken half-way there.
SPENT_BASELINE = 0.24
SPENT_SHIFT = 0.28  # of the width of the ground in view
SPENT_ZOOM = 0.34  # as a logarithm; past it, pyramid levels no longer match
FRESH_UNMATCHED, SPENT_UNMATCHED = 0.3, 0.7  # the share of its features that do not match

# The given attitude.
DOUBT_SIGMAS = 4.5
BIAS_GAIN = 0.1  # a frame, for the steady difference between the given attitude and the tracked one
LARGEST_BIAS = math.radians(2)
DOUBTED_FRAMES = 5  # After so many in a row, the given attitude is believed and the track begins anew.
UNAIDED_FRAMES = 10  # A levelled track outlasts so many without an attitude.

# An attitude from the landmark map.
LEVEL_DRIFT = math.radians(0.1)  # of the vertical, for each key frame since the last fix
KNOWN_LEVEL_SIGMA = math.radians(1.5)  # With a vertical that is less sure, no slope counts as measured.

# A track outlasts this many frames that show nothing, and this many that show something else.
BLIND_FRAMES, STRANGE_FRAMES = 50, 2

# Reuse between frames. The rows of tiles take turns in a round of `ROUND` steps, one or more steps a frame.
ROUND = 5  # odd; a longer one saves time, and lets results grow older
CYCLE_TRAVEL_PX, CYCLE_S = 20.0, 0.6  # the most that the picture moves, and that time passes, before ground is examined
MOST_STEPS = 3  # a frame; where more are needed, carrying saves too little
MOST_STRAIN = 0.015  # change of scale and turn in a frame; with more, one shift does not serve a whole tile
MOST_EXPOSURE_CHANGE = 0.1  # as a share, in a frame
ENTERED_PX = 8.0  # the depth of new ground that makes a tile due

# What counts as a change. Brightness is that of 2 x 2 pixels; shares are of the tile's mean.
CHANGE_DEVIATIONS = 4.5  # mean absolute differences; 3.6 sigma of Gaussian noise
LEAST_CHANGE_DN = 2.0  # Less is rounding.
LOW_SUN = math.radians(45)  # Under a Sun that is higher, or not given, an obstacle may show only faintly.
SURE_CHANGE, LOW_SUN_SURE_CHANGE = 0.04, 0.11  # a share that counts however noisy the frame is
DIMMEST_TILE = 0.4  # of the frame's mean; shares are taken of this in a tile that is darker
# Of the largest step to a neighbour. Under a low Sun, a pebble smaller than a pixel flickers by so much.
RESAMPLING_ERROR, LOW_SUN_RESAMPLING_ERROR = 0.2, 0.4
TILE_CHANGE, TILE_CHANGE_PER_PX = 0.025, 0.003  # of a tile's mean, beyond the frame's; ground moves through vignetting
KEPT_CONTRAST = 0.85  # Dust and blur leave a tile less.
CHANGE_REACH_PX = 6.0  # from a changed pixel to the far side of the smallest obstacle

# A tile's shift in a frame, about that of the mean plane.
POSE_SIGMA_PX, PARALLAX_SIGMA = 0.04, 0.05  # the second is a share of the shift
MOST_PARALLAX_PX = 0.5
