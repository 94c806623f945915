"""What the inspection and the terrain map both assume of the light. Shadows are per unit of height, as seen."""

SHORTEST_SHADOW = 0.35  # a Sun 70° up, seen from above; under a higher one a rock shows too little
SHORTEST_ONE_FRAME_SHADOW = 0.75  # 53°; under a higher Sun, shading alone takes too much albedo for slope
LOMMEL_SHARE = 0.6  # of the lunar-Lambert law that is assumed; the rest is Lambert's
