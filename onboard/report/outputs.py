"""What the report stage writes. A number that is not known is NaN."""

from typing import NamedTuple, NewType

import numpy as np

STATUS_WORDS = 8  # one for each of `FLAG_SETS`, and spares so that a new set moves no field
SITES = 4  # the site and its alternates

SUMMARY = np.dtype(
    [
        ("time_s", "f8"),
        ("altitude_m", "f8"),
        ("sun_azimuth_deg", "f8"),
        ("sun_confidence", "f8"),
        ("rock_abundance", "f8"),
        ("status", "u4", (STATUS_WORDS,)),
        ("craters", "u4"),
        ("rocks", "u4"),
        ("sites", "u4"),
        ("may_land", "?"),
    ],
    align=True,
)
Summary = NewType("Summary", np.void)

SITE = np.dtype(
    [
        ("x_px", "f8"),
        ("y_px", "f8"),
        ("clearance_m", "f8"),
        ("offset_east_m", "f8"),
        ("offset_north_m", "f8"),
        ("east_m", "f8"),
        ("north_m", "f8"),
        ("unseen_rock_chance", "f8"),
        ("provisional", "?"),
    ],
    align=True,
)
SiteRecord = NewType("SiteRecord", np.void)

SLOPE = np.dtype(
    [("slope_deg", "f8"), ("sigma_deg", "f8"), ("downhill_azimuth_deg", "f8"), ("is_valid", "?")], align=True
)
SlopeRecord = NewType("SlopeRecord", np.void)

# Where the terrain map lies; see `Terrain`.
EXTENT = np.dtype(
    [
        ("cell_m", "f8"),
        ("offset_west_m", "f8"),
        ("offset_north_m", "f8"),
        ("west_m", "f8"),
        ("north_m", "f8"),
        ("is_valid", "?"),
        ("is_measured", "?"),
        ("rows", "u4"),
        ("columns", "u4"),
    ],
    align=True,
)
Extent = NewType("Extent", np.void)


class FrameReport(NamedTuple):
    summary: np.ndarray  # one SUMMARY
    sites: np.ndarray
    slope: np.ndarray  # one SLOPE
    extent: np.ndarray  # one EXTENT
    craters: np.ndarray  # with their track ids
