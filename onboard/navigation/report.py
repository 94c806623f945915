"""The navigation stage's records as users read them."""

import numpy as np

from onboard.navigation.outputs import Fix, Matrix, Navigation, Velocity


def wrap_fix(navigation: Navigation) -> Fix | None:
    fix = navigation.fix[0]
    if not fix["is_valid"]:
        return None
    east_m, north_m, up_m = fix["position_m"].tolist()
    quality = int(fix["matches"]), float(fix["residual_px"])
    attitude, altitude_m = tuple(fix["attitude"].tolist()), float(fix["altitude_m"])
    return Fix(east_m, north_m, up_m, _matrix(fix["covariance_m2"]), *quality, attitude, altitude_m)


def wrap_velocity(navigation: Navigation) -> Velocity | None:
    velocity = navigation.velocity[0]
    if not velocity["is_valid"]:
        return None
    east, north, up = velocity["velocity_m_s"].tolist()
    covariance = _matrix(velocity["covariance_m2_s2"])
    return Velocity(east, north, up, covariance, int(velocity["features"]), float(velocity["interval_s"]))


def _matrix(values: np.ndarray) -> Matrix:
    return tuple([tuple(row) for row in values.tolist()])
