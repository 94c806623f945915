"""Key frames, and the matching of the present frame to one."""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.plane import NOWHERE, length
from onboard.common.pose import Pose, along_to_plane, direction_of, on_plane, pixel_of, pixel_size, place_of
from onboard.common.pyramid import Pyramid
from onboard.common.space import added3, length3, load3
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View, pixel_to_ray
from onboard.odometry import tunables
from onboard.odometry.features import Template, align, best_in_part, is_clear, prefetch_patch, weakest_gradient_dn2
from onboard.odometry.fit import Fit, fit_pose, key_direction
from onboard.odometry.tunables import LATTICE, PATCH

KEY = np.dtype(
    [
        ("features", "i8"),  # 0 for no key frame
        ("centre", "c16"),  # of its features' ground
        ("centre_pixel", "c16"),
        ("extent", "f8"),  # the width of that ground
        ("range", "f8"),
        ("gradient", "c16"),  # of its plane, as expected before it was matched to
        ("needs_pixels", "?"),  # It is the present frame, which is not copied until the stages that wait are served.
    ],
    align=True,
)
KeyRecord = NewType("KeyRecord", np.void)
_FARTHEST = 4.0  # Ground whose pixels are this much coarser than the finest is too foreshortened to track.


class Key(NamedTuple):
    """One slot of the two."""

    record: KeyRecord
    pose: Pose
    pyramid: np.ndarray
    features: np.ndarray


@inlined
def tracked_level(layout: np.ndarray) -> int:
    level = i64(0)
    while level + 3 < len(layout) and layout[level + 1, 1] * layout[level + 1, 2] >= tunables.TRACKED_SIDE_PX**2:
        level += 1
    return level


@kernel
def choose_features(frame: Pyramid, lens: View, pose: Pose, features: np.ndarray) -> int:
    """Fill `features` from a frame, and return how many. Noise has none: its texture does not survive halving."""
    pyramid, layout = frame.pixels, frame.layout
    level, finest = tracked_level(layout), math.inf
    for part in range(LATTICE**2):
        pixel = features[part]["pixel"] = best_in_part(pyramid, layout, frame.masked_cells, level, part)
        size = features[part]["above"] = pixel_size(lens, pose, pixel)
        finest = size if size < finest else finest
    count = textured = 0
    coarse = level + 2 if min(layout[level + 2, 1], layout[level + 2, 2]) >= PATCH else level
    for part in range(LATTICE**2):
        pixel = features[part]["pixel"]
        if features[part]["above"] <= _FARTHEST * finest:
            x, y = pixel_to_ray(lens, pixel.real, pixel.imag)
            features[count]["pixel"], features[count]["ray"], features[count]["above"] = pixel, complex(x, y), 0.0
            least_dn2 = tunables.LEAST_COARSE_SHARE * weakest_gradient_dn2(pyramid, layout, level, pixel)
            count, textured = count + 1, textured + (weakest_gradient_dn2(pyramid, layout, coarse, pixel) > least_dn2)
    return count if count >= tunables.FEWEST_FEATURES and 2 * textured >= count else 0


@kernel
def set_key(lens: View, features: np.ndarray, key: Key) -> None:
    """Make the present frame a key, with features from `choose_features`. The key's pose must be set."""
    record, pose, count = key.record, key.pose, len(features)
    record["features"], record["gradient"], middle, spread = count, pose["gradient"], 0j, 0.0
    record["needs_pixels"] = count > 0
    for index in range(count):
        key.features[index] = features[index]
        middle += features[index]["pixel"] * (1 / count)
    record["centre_pixel"], record["centre"] = middle, place_of(lens, pose, middle)
    for feature in features:
        spread += length(place_of(lens, pose, feature["pixel"]) - record["centre"]) ** 2 / count
    record["extent"] = math.sqrt(6 * spread)  # the side of a square over which places spread as much
    record["range"] = length3(added3(on_plane(pose, record["centre"]), load3(pose["position"]), -1.0))


@kernel
def match_key(frame: Pyramid, lens: View, key: Key, pose: Pose, fit: Fit, template: Template, coarser: int) -> int:
    """Refine `pose` from a guess, and return how many features agree; 0 if too few do.

    Each feature is first sought `coarser` levels up, so the guess may be wrong by about 2 ** (coarser + 1) samples.
    """
    features, fine = key.features[: key.record["features"]], tracked_level(frame.layout)
    agreeing = 0
    for level in (fine + coarser, fine):
        in_view = _find_features(frame, lens, key, pose, template, min(level, len(frame.layout) - 1))
        agreeing = fit_pose(fit, features, key.pose, pose, (1 << level) / lens["fx_px"])
        if coarser == 0 or agreeing == 0:
            break
    least_share = tunables.LEAST_AGREEING_SHARE if coarser else tunables.LEAST_NEAR_SHARE
    return agreeing if agreeing >= max(least_share * in_view, tunables.FEWEST_FEATURES) else 0


@kernel
def expected_relief(key: Key) -> float:
    """RMS height about the plane. Expecting too little would bend the pose to flatten hills."""
    squares, count = 0.0, key.record["features"]
    for feature in key.features[:count]:
        squares += feature["above"] ** 2
    return max(tunables.RELIEF_PER_EXTENT * key.record["extent"], 1.5 * math.sqrt(squares / count))


@kernel
def _find_features(frame: Pyramid, lens: View, key: Key, pose: Pose, template: Template, level: int) -> int:
    """Set where each feature is seen, and return how many should be in view."""
    layout, in_view, reach_px = frame.layout, 0, PATCH / 2 * (1 << level)
    features = key.features[: key.record["features"]]
    for index, feature in enumerate(features):
        prefetch_patch(key.pyramid, layout, level, features[min(index + 1, len(features) - 1)]["pixel"])
        feature["seen"], above, key_pixel = NOWHERE, feature["above"], feature["pixel"]
        pixel = pixel_of(lens, pose, along_to_plane(key.pose, key_direction(key.pose, feature), above))
        is_inside = reach_px < pixel.real < layout[0, 2] - reach_px and reach_px < pixel.imag < layout[0, 1] - reach_px
        if not (is_inside and is_clear(frame.masked_cells, pixel, reach_px)):
            continue
        per_x = pixel_of(lens, pose, along_to_plane(key.pose, direction_of(lens, key.pose, key_pixel + 1), above))
        per_y = pixel_of(lens, pose, along_to_plane(key.pose, direction_of(lens, key.pose, key_pixel + 1j), above))
        pixel = align(
            key.pyramid, frame.pixels, layout, level, key_pixel, pixel, per_x - pixel, per_y - pixel, template
        )
        x, y = pixel_to_ray(lens, pixel.real, pixel.imag)
        feature["seen"], in_view = complex(x, y), in_view + 1
    return in_view


@inlined
def baseline_of(key: Key, pose: Pose) -> float:
    return length3(added3(load3(pose["position"]), load3(key.pose["position"]), -1.0)) / key.record["range"]


@kernel
def wear_of(lens: View, key: Key, pose: Pose) -> float:
    """1 when a key frame is spent."""
    record = key.record
    shift = length(place_of(lens, pose, record["centre_pixel"]) - record["centre"]) / record["extent"]
    zoom = abs(math.log(pose["height"] / key.pose["height"]))
    wear = max(baseline_of(key, pose) / tunables.SPENT_BASELINE, zoom / tunables.SPENT_ZOOM)
    return max(wear, shift / tunables.SPENT_SHIFT) if shift >= 0 else math.inf
