"""Between pixels and the ground, for one frame.

Ground coordinates are east and north of the point straight below the camera, on the level plane `height_m` beneath
it. Without an attitude the camera is taken to look straight down with image up as north; without a scale one unit
is a pixel at the image centre. So every projection here works on every frame, and the `has_` flags say what it means.
"""

import math
from typing import NewType

import numpy as np

from onboard.compiled import inlined, kernel

VIEW = np.dtype(
    [
        ("time_s", "f8"),
        ("fx_px", "f8"),
        ("fy_px", "f8"),
        ("cx_px", "f8"),
        ("cy_px", "f8"),
        ("distortion", "f8", (8,)),
        ("widest_ray", "f8"),  # squared tangent past which the distortion model folds back
        ("rotation", "f8", (3, 3)),  # camera to site
        ("height_m", "f8"),
        ("sun_east", "f8"),  # level unit vector to the Sun
        ("sun_north", "f8"),
        ("sun_elevation_rad", "f8"),
        ("east_m", "f8"),  # the camera in the site frame: the state's prior until navigation does better
        ("north_m", "f8"),
        ("position_sigma_m", "f8"),
        ("is_distorted", "?"),
        ("is_fisheye", "?"),
        ("has_time", "?"),
        ("has_lens", "?"),  # else the focal length is made up, and so long that rays are parallel
        ("has_attitude", "?"),
        ("has_altitude", "?"),  # height_m is the camera's true height, through a true lens
        ("has_scale", "?"),  # ground coordinates are in metres
        ("has_sun_azimuth", "?"),
        ("has_sun_elevation", "?"),
        ("has_position", "?"),
    ],
    align=True,
)
View = NewType("View", np.void)  # one VIEW record; kernels receive it by reference

_UNDISTORT_STEPS = 12
_LEVEL_RAY = 1e-3  # A ray that dips less than this never meets ground worth measuring.


@inlined
def distort(view: View, x: float, y: float) -> tuple[float, float]:
    """From an ideal ray (x, y, 1) to the normalised image plane."""
    k = view["distortion"]
    r2 = x * x + y * y
    if view["is_fisheye"]:
        r = math.sqrt(r2)
        theta = math.atan(r)
        t2 = theta * theta
        scale = theta * (1 + t2 * (k[0] + t2 * (k[1] + t2 * (k[2] + t2 * k[3])))) / r if r > 1e-12 else 1.0
        return x * scale, y * scale
    radial = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
    return (
        x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x),
        y * radial + k[2] * (r2 + 2 * y * y) + 2 * k[3] * x * y,
    )


@kernel
def _undistort(view: View, target_x: float, target_y: float) -> tuple[float, float]:
    """Newton's method on `distort`; NaN where the lens model has no such ray."""
    x, y, h = target_x, target_y, 1e-6
    for _ in range(_UNDISTORT_STEPS):
        u, v = distort(view, x, y)
        du, dv = target_x - u, target_y - v
        if abs(du) + abs(dv) < 1e-9:
            return x, y
        ux, vx = distort(view, x + h, y)
        uy, vy = distort(view, x, y + h)
        scale = h / ((ux - u) * (vy - v) - (uy - u) * (vx - v))
        x += scale * ((vy - v) * du - (uy - u) * dv)
        y += scale * ((ux - u) * dv - (vx - v) * du)
    return math.nan, math.nan


@inlined
def pixel_to_ray(view: View, x_px: float, y_px: float) -> tuple[float, float]:
    """The ray (x, y, 1) in camera axes through a pixel."""
    x, y = (x_px - view["cx_px"]) / view["fx_px"], (y_px - view["cy_px"]) / view["fy_px"]
    return _undistort(view, x, y) if view["is_distorted"] else (x, y)


@inlined
def ray_to_pixel(view: View, x: float, y: float) -> tuple[float, float]:
    """The pixel of the ray (x, y, 1); NaN outside the lens model."""
    if view["is_distorted"]:
        if x * x + y * y > view["widest_ray"]:
            return math.nan, math.nan
        x, y = distort(view, x, y)
    return view["cx_px"] + view["fx_px"] * x, view["cy_px"] + view["fy_px"] * y


@inlined
def pixel_to_direction(view: View, x_px: float, y_px: float) -> tuple[float, float, float]:
    """East, north and up of a pixel's ray, of unit length along the camera's axis."""
    x, y = pixel_to_ray(view, x_px, y_px)
    r = view["rotation"]
    return r[0, 0] * x + r[0, 1] * y + r[0, 2], r[1, 0] * x + r[1, 1] * y + r[1, 2], r[2, 0] * x + r[2, 1] * y + r[2, 2]


@inlined
def pixel_to_ground(view: View, x_px: float, y_px: float) -> tuple[float, float]:
    """Where a pixel's ray meets the ground; NaN in the sky."""
    east, north, up = pixel_to_direction(view, x_px, y_px)
    reach = view["height_m"] / -up if up < -_LEVEL_RAY else math.nan
    return east * reach, north * reach


@inlined
def ground_to_pixel(view: View, east_m: float, north_m: float, up_m: float) -> tuple[float, float]:
    """The pixel of a point `up_m` above the ground plane; NaN behind the camera."""
    r, down = view["rotation"], up_m - view["height_m"]
    depth = r[0, 2] * east_m + r[1, 2] * north_m + r[2, 2] * down
    inverse = 1.0 / depth if depth > 0 else math.nan
    x = (r[0, 0] * east_m + r[1, 0] * north_m + r[2, 0] * down) * inverse
    y = (r[0, 1] * east_m + r[1, 1] * north_m + r[2, 1] * down) * inverse
    return ray_to_pixel(view, x, y)


@kernel
def ground_axes(view: View, x_px: float, y_px: float) -> tuple[float, float, float, float]:
    """Pixels (x, y) per metre east, then (x, y) per metre north, at a pixel; NaN in the sky."""
    east_m, north_m = pixel_to_ground(view, x_px, y_px)
    step_m = view["height_m"] / view["fx_px"]
    xe, ye = ground_to_pixel(view, east_m + step_m, north_m, 0.0)
    xn, yn = ground_to_pixel(view, east_m, north_m + step_m, 0.0)
    return (xe - x_px) / step_m, (ye - y_px) / step_m, (xn - x_px) / step_m, (yn - y_px) / step_m


@inlined
def sun_in_image(view: View, x_px: float, y_px: float) -> tuple[float, float]:
    """Pixels (x, y) per metre along the ground towards the Sun, at a pixel; NaN in the sky."""
    xe, ye, xn, yn = ground_axes(view, x_px, y_px)
    return xe * view["sun_east"] + xn * view["sun_north"], ye * view["sun_east"] + yn * view["sun_north"]
