"""The constants of the shadow, Sun and crater stages. What the networks were trained on stands with their patches."""

import math

# Tables.
LEVEL_0_DIAMETER_PX = 4  # Each level finds craters from four of its pixels across.
LEAST_MEGAPIXELS, FEWEST_CANDIDATES = 0.05, 32  # A small frame gets more than its share of room.
SURVIVING_SHARE = 0.45  # of the candidates, that there is room for after the first pass; a half at most, to merge two
REFINED_SHARE = 0.2  # of the candidates, that there is time to give the third pass and to fit a rim to

# Shadows and their highlights. Greys are of the flattened 255.
BAND_NOISE = 0.45  # mean magnitude of the band-pass of unit noise
LEAST_NOISE_DN = 0.3  # rounding to 8 bits
DEEP_GREY = 40  # With no Sun to say where its highlight is, only a shadow this dark is paired.
LEAST_PAIR_RANK = 160  # contrast plus the bonus. Much less finds 1 % more craters for 40 % more work.
LEVEL_BONUS = 12  # Coarse levels hold few pairs and the largest craters, so a full table keeps theirs first.

# The scout.
SCOUT_SEEDS_PER_SIDE_PX = 0.25  # The evidence needed does not grow with the frame, but plain craters grow rarer.
FEWEST_SCOUT_SEEDS = 128  # for a small frame to give evidence enough
SCOUT_LOGITS = (-2.5, -1.5, -0.5)  # to stay in after each look
LEAST_SCOUTED_RADIUS_PX = 3.0  # A smaller crater shows no shape.

# Foreshortening. Flattening is 1 - axis ratio.
FLATTEST = 0.15  # axis ratio, under which a crater is a line
FIELD_FIT_ROUNDS = 3  # Each after the first discounts the outliers of the one before.
OUTLIER_FLATTENING = 0.15  # A crater this far from the fit counts half.
LEVEL_PRIOR, TREND_PRIOR = 1.0, 0.15  # in craters' worth of evidence that the view is straight down
NOTICED_FLATTENING = 0.12  # Real craters are not quite round, so less than this is not put down to the view.
ROUNDING = 0.25  # Blur and the scout's own doubt make craters look rounder, by this share on renders.
PLAINLY_ROUND, PLENTY_OF_CRATERS = 0.04, 40  # mean flattening after one look, and craters' worth of evidence for it

# The poll of the Sun network. A sure answer weighs 1.
POLLED_SHADOWS, POLLED_SPECKS = 192, 2560  # of a whole frame; they bound the time
SURENESS_POWER = 6  # An unsure answer is often wrong the same way all over a frame, so it must count for little.
SPECK_POWER = 2  # Specks give only unsure answers.
LEAST_SPECK_DN = 12  # of a speck's highlight over its shadow
POLL_CHANCE_LEAD = 2.0  # in sure answers, which noise, albedo or bare ridges can give
POLL_DOUBT = 2.0  # sure answers' worth of evidence that counts for no azimuth at all
CHANCE_SIGMAS = 2.7  # the specks' lead, over that of a random walk of the same steps, that counts for nothing

# The vote of the scout's craters.
VOTE_AGREEMENT = 0.8  # cosine between a crater's light and an azimuth that it supports
VOTE_CHANCE_LEAD = 1.3  # in craters, which noise alone can give
VOTE_DOUBT = 1.5  # craters' worth of evidence that counts for no azimuth at all
FULL_VOTE_RADIUS_PX = 6.0  # A smaller hollow looks much like a bump that is lit from the other side.
CHANCE_LOGIT = 2.0  # Blotchy noise has hollows that score this much.

# The estimate of the azimuth.
LEAST_CONFIDENCE = 0.25  # Noise and bare sand give less.
SAME_SIDE_RAD = math.radians(60)  # Rubble passes for craters lit from behind, so the poll must lean the craters' way,
PLAIN_CRATERS, SURE_CRATERS = 0.6, 0.8  # unless their confidence outvotes the specks, or the plain shadows.
SAME_SUN_RAD = math.radians(20)  # An azimuth that moves further than this is estimated, or checked, anew.
CONFIDENCE_KEPT = 0.96  # by a carried azimuth, each frame that cannot confirm it
SHADING_KEPT = 0.7  # of the craters' evidence, each frame; a turning camera moves the Sun
SHADED_CRATERS = 300  # the best, whose shading is measured; it bounds the time
SHADING_RADII, SHADING_SPACING = (0.35, 0.65), 0.3  # of two rings of samples on a crater's walls, in its radii

# The scout and the estimate are worked again before their cycle is up, after either of these.
MOST_CHANGED_SHARE = 0.25  # of the tiles; a Sun that moved would change them all
MOST_TURN = 0.05  # radians of the given attitude in a frame; no picture that is carried turns so fast

# The check of a given azimuth.
CHECK_PARTS = 6  # After the first frame, each frame polls this share of its shadows, a different one in turn.
CHECK_RESTS = 2  # frames with no poll after one that agrees, while the same ground is tracked; it has no more to say
DISPUTED_RAD, AGREED_RAD = math.radians(60), math.radians(45)  # Between the two, the last verdict stands.
VERDICT_CONFIDENCE = 0.35  # to change a verdict either way
ALARM_WEIGHT = 1.5  # of one part's votes against the verdict, at which the whole frame is polled at once

# The cascade.
FIRST_PASS_LOGIT = -1.3  # Below this the first pass has lost under 1 % of the craters that the second would accept.
THIRD_PASS_LOGITS = 0.7  # how far under the threshold a proposal may be and still have the third pass
THIRD_PASS_RADIUS_PX = 5.0  # Most craters are smaller, and a closer look tells nothing more of those.
SECOND_PASS_TRUST, THIRD_PASS_TRUST = 0.7, 0.5  # The three logits count 15, 35 and 50 %.
SURE_LOGIT, SURE_RADIUS_PX = 2.5, 7.5  # A closer look overturns no such score, but can reshape a larger crater.
FAVOURED_LOGIT, MOST_FAVOUR_LOGITS = 1.8, 2.5  # From the first on, a larger crater gains up to the second.
MISFIT, SAME_LIGHT = 1.5, 0.6  # for a scouted crater to join: a stretch of the field's circle, and a cosine to its Sun
SIZE_DOUBT = 0.85  # A proposal of this share of the smallest diameter may still turn out large enough.

# Craters in the dark.
BRIGHT_SHARE = 0.02  # of the pixels, which are taken to be sunlit
DIMMEST_SHARE, DIMMEST_DN = 0.2, 30  # A lit wall must pass this share of their brightness, or else this level.
WALL_RADII = (0.3, 0.6, 0.9)  # down-Sun of the centre, where a lit wall is sought

# Rims.
SMALLEST_RIM_RADIUS_PX = 6.0  # A smaller rim is no sharper than the cascade's own ellipse.
RIM_PRIOR = (0.05, 0.05, 0.1, 0.5, 0.5)  # rim points' worth of evidence for that ellipse's size, centre and shape
RIM_OUTLIER_RADII = 0.06  # A point this far from the fit counts half.
TRUSTED_RADII, TRUSTED_PX = 0.035, 0.15  # At a residual of their sum, the rim and the cascade count alike.
