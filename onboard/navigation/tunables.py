"""The navigation stage's constants.

A *height* is the camera's, as a unit of length, and a *size* is a crater's diameter. *Evidence* is minus the logarithm
of the chance of as many matches by luck. *Work* is counted in look-ups of one observation.
"""

import math

# Observations.
PIXELS_PER_TRACK, FEWEST_TRACKS, MOST_TRACKS = 400, 256, 16_384  # room for them
LEAST_DIP = 0.05  # Nearer the horizon than this, a crater's place on the ground means little.
MIDDLING_PX = 16  # A sure crater of this size has the middle rank.
# The bias along the light, fitted to rendered ground; `make bench-navigation` prints what is left.
SMALL_PX, SMALL_BIAS_PX = 9.0, 0.45
NEUTRAL_ELEVATION_RAD, BIAS_PER_FOLD = math.radians(27), 0.03
LOWEST_RAD = math.radians(4)

# The spatial hash.
SIZE_RATIO = 1.4  # Two measures of one crater differ by less than this.
CELL_SIZES = 4  # a cell's side, in the largest diameters of its octave
MOST_CELLS_ACROSS, LONGEST_CHAIN = 16, 48  # bounds on one look-up

# Triangles.
SHAPE_CELLS = 32  # across the unit disc, where the second side over the first lies
FILED_NEIGHBOURS = 5
CORNERS = 7  # neighbours that make a frame's triangles: more than were filed, since some are not on the map
LEAST_SIZE = 0.75  # of a neighbour, over the crater's own
LONGEST_SWEEP = 8192  # rows looked at for one crater's neighbours
CRATERS_PER_HEADING, MOST_HEADINGS = 200, 64  # A large map is filed by heading too.

# Matching.
LEADING = 320  # observations that take part in a search
NEIGHBOURS, NEEDED_NEIGHBOURS = 10, 3  # on which a proposal is tried, and that must agree
GATE_PX, GATE_SIZES = 1.5, 0.2  # Their sum is how far an observation may lie from its crater.
CROWD_SIZES = 3.0  # the radius within which look-alikes are counted
FITTED_MATCHES = 3  # A warp can be bent to meet this many, so they prove nothing.
NEIGHBOUR_DRIFT, DRIFT = 0.03, 0.04  # how fast a similarity and a warp go wrong away from their matches
MOST_RINGS = 12
SETTLED = 1.02  # Once a ring holds the whole frame, growth ends when the matches increase by less.
SHEAR_SIGMA, PERSPECTIVE_SIGMA = 0.05, 0.02  # of a warp, within one reach
LEVEL_GROUND_WEIGHT = 0.1  # in matches; it keeps the ground's plane level across matches that lie in a line
MOST_STRETCH = 2.0
ENOUGH_NEAR, ENOUGH_ANYWHERE = 17.0, 24.0  # evidence; a wider search gives chance more tries
NEAR_ANCHORS = 48
ROWS_PER_LOOK_UP = 16  # filed triangles or possible neighbours that cost as much as one

# Tracks.
TRACK_WORK = 3_000
TRACK_EVIDENCE = 1.5  # for each match
TRACK_LEADING, TRIANGLE_TRACKS = 176, 80  # observations that are searched with, and tracks whose triangles are filed
# Marks on the lander's own body match each other in every frame. A warp that explains less than this share of the
# observations may be theirs, so the search goes on for some anchors.
CONVINCING_SHARE, TRACK_PATIENCE = 0.5, 32
FOLLOWED, FOLLOWED_SLACK = 40, 0.5  # observations first sought where they were, and how many sizes further
REST_GATES = 1.3  # for observations that the warp was not fitted to
FEW_CRATERS = 16  # With no more than this, ids may pass by overlap alone.

# The search of the map.
FEWEST_MATCHES = 6
NEAR_WORK, ANYWHERE_WORK = 3_000, 12_000
# After a search has failed, a frame gets this share of the work at least, and all of it after so long an interval.
LEAST_WORK_SHARE, FULL_WORK_S = 0.25, 0.125
PATIENCE = 6  # anchors that are tried for a rival
SWEPT_ANCHORS = 64  # When so many have failed the search goes on, but without much hope.
FEWEST_HINTS = 12  # craters of the last fix that propose a warp
MOST_HELD_FRAMES, MOST_HELD_S = 4, 0.15  # Every crater is looked up on the map afresh within both.
PRIOR_SIGMAS = 3.5
UNSTATED_PRIOR_SIGMA = 0.05  # heights
NEAR_SLACK = 0.04  # heights; for the errors of attitude and altitude, and for relief
TURN_SLACK_RAD = math.radians(2.5)
RELIEF = 0.015  # heights; what a match may owe to relief that the map lacks
# Evidence for each match:
LEAST_EVIDENCE = 0.8
LEAST_EVIDENCE_ALONE = 1.6  # unless the odometry bears the attitude out
CONVINCING_EVIDENCE = 2.5  # spares the search of the whole map, and excuses matches that scatter widely
WIDE_SCATTER = 1.7
# So does a match of this share of the observations, and this many: then it is the map that scatters.
BROAD_SHARE, BROAD_MATCHES = 0.6, 50

# The search with no attitude.
# Tilts that are tried, in degrees, and towards how many sides. The detector's ellipses show only the steep ones.
GENTLE_TILTS, STEEP_TILTS = ((0, 1), (21, 6), (31, 10)), ((38, 20), (45, 24))
SHAPED_CRATERS = 64  # whose ellipses are weighed
FLATTENING_SIGMA = 0.15  # of an ellipse's squared axes' difference over their sum
TILT_WORK, UNAIDED_WORK = 4_000, 60_000  # for one tilt, and for one sweep of the tilts
CONFIRMING_WORK = 8_000  # what a match costs to fit and confirm
SWEEPS = 4  # as SWEPT_ANCHORS
ENOUGH_UNAIDED = 32.0  # evidence, once the pose is a rigid one; three more unknowns give chance more tries
CONFIRMING_ROUNDS = 3  # of matching and fitting
SETTLED_TURN_RAD, LAST_TURN_RAD = math.radians(2), math.radians(4)  # A fit that turns the camera further is not final.
UNAIDED_SIGMA_RAD = 0.2  # in effect no prior
UNAIDED_SIGMA_GAIN = 4.0  # The position is so much looser than with an attitude, and `max_sigma_fraction` with it.
UNMAPPED_SLOPE = math.radians(3)  # sigma of the ground under a map without heights, which then passes for level
CARRIED_DRIFT = 0.02  # of the distance that the odometry has carried a fix

# The pose fit.
POSE_STEPS = 4  # at most
SETTLED_SCATTER, SETTLED_RELIEF = 0.03, 0.3  # changes in a step that end the fit: a share, and sigmas of the square
NOISE_PX, NOISE_SIZES = 0.25, 0.02  # Their sum is the detector's sigma.
TAIL = 4.0  # degrees of freedom of Student's t
BORROWED_PAIRS = 4  # Few pairs can fit well by luck, so the expected noise counts as this many more.
OVERCOUNT = 2.0  # Neighbours' errors are not independent.
SHIFT_SIGMA, DEPTH_SIGMA = 0.05, 0.05  # sizes; from another light, and from looking into the bowl
BEND_PER_SLOPE = 0.3  # Natural ground bends this much across a view, so the two can share a prior.

# Its explanations, and their odds.
POOR_SIGMAS, WRONG_SIGMAS, WRONG_RAD = 5.0, 25.0, math.radians(10)
ATTITUDE_ODDS = (0.994, 0.003, 0.003)  # sound, poor, wrong
SLOPE_SIGMAS = (math.radians(0.05), math.radians(0.4), math.radians(4))  # level, gentle, steep
SMOOTH_SLOPE_ODDS, ROUGH_SLOPE_ODDS = (0.65, 0.3, 0.05), (0.02, 0.28, 0.7)
ROUGH = 0.004  # relief over spread
# A map that was drawn from an image taken off nadir is sheared by the ground's slope times the tangent of that angle.
DISTORTION_SIGMAS, DISTORTION_ODDS = (1e-5, 0.01), (0.9, 0.1)  # exact, distorted

# A wrong attitude passes for a slope that the map lacks. The steepest that is believed:
DOUBTED_SLOPE = 0.006  # just after the odometry saw the attitude jump
SMOOTH_SLOPE = 0.012  # on ground without relief
SLOPE_PER_RELIEF = 12.0  # more for each unit of relief over spread
STEEPEST_SLOPE = 0.35  # on any ground

# The fix's covariance.
GATE_SIGMAS = 5.0  # beyond which a reading disagrees with the map
SHARED_ERROR_PX, SHARED_ERROR_SIZES = 0.25, 0.015  # what is left of the bias along the light
HEIGHT_SIGMA = 0.005  # of the height above smooth ground in view
TYPICAL_SLOPE = 0.1  # between a landmark and the ground near it

# Velocity.
UNSEEN_SLOPE = 0.08  # between the ground whose distance is known and the ground that is tracked
LEAST_APART = 0.15  # heights; even straight below, an altimeter does not see the mean plane
LEAST_HEADING_SIGMA_RAD = 0.003
JUMP_SIGMAS = 4.0
DOUBTING_FRAMES = 2  # One bad stamp spoils two intervals. After them the new velocity is believed.
