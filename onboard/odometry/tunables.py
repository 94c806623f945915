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
