"""What the filter reports."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, NewType

import numpy as np

from onboard.navigation.outputs import Matrix

ESTIMATE = np.dtype(
    [
        ("time_s", "f8"),
        ("position_m", "f8", (3,)),
        ("covariance_m2", "f8", (3, 3)),
        ("velocity_m_s", "f8", (3,)),
        ("velocity_covariance_m2_s2", "f8", (3, 3)),
        ("attitude", "f8", (4,)),
        ("attitude_sigma_deg", "f8"),
        ("altitude_m", "f8"),  # NaN until something has measured the ground
        ("gyro_bias_rad_s", "f8", (3,)),
        ("accelerometer_bias_m_s2", "f8", (3,)),
        ("resets", "i8"),
        ("is_valid", "?"),
    ],
    align=True,
)
EstimateRecord = NewType("EstimateRecord", np.void)

# What the stage before the craters made of the frame.
AIDING = np.dtype(
    [
        ("status", "i8"),  # FilterStatus
        ("mended", "i8"),  # the flags of StateStatus that no longer hold
        ("tilt_sigma_rad", "f8"),  # of the attitude that the filter supplied; 0 if it supplied none
        ("altitude_sigma_heights", "f8"),  # likewise
        ("is_timely", "?"),  # The filter can be carried to this frame's exposure.
    ],
    align=True,
)


class Prediction(NamedTuple):
    views: np.ndarray  # one VIEW: the state's, with what it lacks from the filter
    aiding: np.ndarray  # one AIDING


class Correction(NamedTuple):
    estimate: np.ndarray  # one ESTIMATE, at the exposure
    status: np.ndarray  # one FilterStatus: the whole frame's


class FilterStatus(enum.IntFlag):
    """None of these is raised until an IMU sample or an initial state has been given."""

    NO_ESTIMATE = enum.auto()
    IMU_GAP = enum.auto()
    BAD_IMU = enum.auto()
    BAD_RANGE = enum.auto()
    RANGES_FULL = enum.auto()
    TOO_LATE = enum.auto()
    FIX_REJECTED = enum.auto()
    ODOMETRY_REJECTED = enum.auto()
    ATTITUDE_REJECTED = enum.auto()
    ALTITUDE_REJECTED = enum.auto()
    GROUND_STEP = enum.auto()
    CLOCK_SHIFTED = enum.auto()
    FILTER_RESET = enum.auto()
    ATTITUDE_FROM_FILTER = enum.auto()
    ALTITUDE_FROM_FILTER = enum.auto()


@dataclass(frozen=True, slots=True)
class Estimate:
    """The camera in the site frame at `time_s`, on the IMU's clock."""

    time_s: float
    east_m: float
    north_m: float
    up_m: float
    covariance_m2: Matrix  # 3 x 3: east, north, up
    east_m_s: float
    north_m_s: float
    up_m_s: float
    velocity_covariance_m2_s2: Matrix
    qw: float
    qx: float
    qy: float
    qz: float
    attitude_sigma_deg: float  # about the site's axis on which it is largest
    altitude_m: float | None  # above the ground straight below
    gyro_bias_rad_s: tuple[float, float, float]  # in the IMU's axes
    accelerometer_bias_m_s2: tuple[float, float, float]
    resets: int  # When it rises, the estimate has jumped.
