"""Replaces key frames as they wear out, and begins a track.

An anchor's successor is taken half-way through its life. So from then on every frame has a partner at a useful
baseline, whatever the frame rate.
"""

import math

import numpy as np

from onboard.common.pose import Pose, below, on_plane, plane_up, set_pose
from onboard.common.pyramid import Pyramid
from onboard.common.space import (
    Vector,
    added3,
    length3,
    load3,
    scaled3,
    store3,
    turn_rotation,
    turned3,
)
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.odometry import tunables
from onboard.odometry.keys import baseline_of, choose_features, set_key, wear_of
from onboard.odometry.matching import match
from onboard.odometry.memory import FIXED_SIGMA, KEPT, OdometryMemory, Track, key_in
from onboard.odometry.outputs import Odometry


@kernel
def renew_keys(own: OdometryMemory, frame: Pyramid, out: Odometry) -> None:
    track, motion, lens, pose = own.track[0], out.motion[0], out.lens[0], out.pose[0]
    if own.keys[1 - motion["anchor"]]["features"] and _wear(own, out) >= 1:
        _hand_over(own, frame, out)
    anchor, spare = key_in(own, out, motion["anchor"]), 1 - motion["anchor"]
    track["wear"], motion["baseline"], motion["range"] = (
        _wear(own, out),
        baseline_of(anchor, pose),
        anchor.record["range"],
    )
    is_wide = motion["is_levelled"] and motion["baseline"] >= tunables.USABLE_BASELINE
    motion["has_gradient"] |= is_wide or motion["gradient_sigma"] < tunables.USABLE_GRADIENT_SIGMA
    motion["gradient"] = pose["gradient"] if motion["has_gradient"] else 0j
    if not own.keys[spare]["features"] and track["wear"] >= 0.5:
        _relevel(own, out)
        motion["level_sigma"] += tunables.LEVEL_DRIFT * motion["is_levelled_by_fix"]
        out.key_poses[spare] = pose
        count = choose_features(frame, lens, pose, own.features[2])
        set_key(lens, own.features[2][:count], key_in(own, out, spare))


@kernel
def _wear(own: OdometryMemory, out: Odometry) -> float:
    motion = out.motion[0]
    anchor = key_in(own, out, motion["anchor"])
    unmatched = 1 - motion["features"] / anchor.record["features"] - tunables.FRESH_UNMATCHED
    return max(
        wear_of(out.lens[0], anchor, out.pose[0]), unmatched / (tunables.SPENT_UNMATCHED - tunables.FRESH_UNMATCHED)
    )


@kernel
def _hand_over(own: OdometryMemory, frame: Pyramid, out: Odometry) -> None:
    """Match the successor too, and set its height so that both key frames put the camera as far from it.

    Each key has a mean plane of its own, so without this the track's unit would wander with the relief. The attitude
    is held, since an error in it would pass for one in the baseline.
    """
    motion, pose, slot = out.motion[0], out.pose[0], 1 - out.motion[0]["anchor"]
    key = key_in(own, out, slot)
    own.poses[KEPT], baseline = pose, baseline_of(key, pose)
    key.pose["gradient"] = key.record["gradient"] = pose["gradient"]
    key.pose["height"] = key.pose["position"][2] - plane_up(pose, below(key.pose))
    if not match(own, frame, out, slot, i64(1), FIXED_SIGMA):
        out.pose[0], key.record["features"] = own.poses[KEPT], 0
        return
    own.keys[motion["anchor"]]["features"], motion["anchor"] = 0, slot
    if motion["is_levelled"] and baseline > tunables.SPENT_BASELINE / 4:
        ratio, start = baseline / baseline_of(key, pose), load3(key.pose["position"])
        store3(pose["position"], added3(start, added3(load3(pose["position"]), start, -1.0), ratio))
        key.pose["height"], pose["height"] = key.pose["height"] * ratio, pose["height"] * ratio


@kernel
def _relevel(own: OdometryMemory, out: Odometry) -> None:
    """Take the bias out of the track by turning it about the ground in view, which so stays where it is mapped."""
    track, anchor = own.track[0], out.motion[0]["anchor"]
    turn = scaled3(load3(track["bias"]), -1.0)
    pivot = on_plane(out.pose[0], own.keys[anchor]["centre"])
    _turn_pose(out.pose[0], pivot, turn)
    _turn_pose(out.key_poses[anchor], pivot, turn)
    store3(track["correction"], added3(load3(track["correction"]), turn, 1.0))
    store3(track["bias"], (0.0, 0.0, 0.0))


@kernel
def _turn_pose(pose: Pose, pivot: Vector, turn: Vector) -> None:
    position = added3(pivot, turned3(added3(load3(pose["position"]), pivot, -1.0), turn), 1.0)
    normal = turned3((-pose["gradient"].real, -pose["gradient"].imag, 1.0), turn)
    store3(pose["position"], position)
    turn_rotation(pose["rotation"], turn, pose["rotation"])
    pose["gradient"] = complex(-normal[0] / normal[2], -normal[1] / normal[2])
    pose["height"] /= normal[2]


@inlined
def must_restart(track: Track, view: View, out: Odometry) -> bool:
    motion = out.motion[0]
    if not motion["is_tracked"]:
        strange_frames = tunables.STRANGE_FRAMES if motion["has_gradient"] else 0  # Else there is little to lose.
        return track["frames_strange"] > strange_frames or track["frames_lost"] > tunables.BLIND_FRAMES
    if not motion["is_levelled"]:
        return view["has_lens"] and (view["has_attitude"] or not out.lens[0]["has_lens"])
    is_adrift = length3(load3(track["bias"])) > tunables.LARGEST_BIAS + 3 * track["attitude_sigma_rad"]
    if motion["is_levelled_by_fix"]:
        return is_adrift or view["has_attitude"]
    is_overruled = track["frames_doubted"] > tunables.DOUBTED_FRAMES
    return is_adrift or is_overruled or track["frames_unaided"] > tunables.UNAIDED_FRAMES


@kernel
def restart(own: OdometryMemory, frame: Pyramid, views: np.ndarray, out: Odometry) -> None:
    """Begin a track with this frame, one unit above a level plane. If it has no features the next frame does again."""
    track, motion, view, pose = own.track[0], out.motion[0], views[0], out.pose[0]
    out.lens[0], still = view, (0.0, 0.0, 0.0)
    set_pose(pose, view["rotation"], 1.0, 0j)
    for name in (track["pace"], track["bias"], track["correction"]):
        store3(name, still)
    track["frames_lost"] = track["frames_strange"] = track["frames_doubted"] = track["frames_unaided"] = 0
    track["wear"], motion["has_gradient"], motion["gradient"] = 0.0, False, 0j
    motion["frames"], motion["anchor"], motion["baseline"], motion["gradient_sigma"] = 0, 0, 0.0, math.inf
    motion["is_tracked"] = motion["is_new"] = True
    motion["is_levelled"] = view["has_lens"] and view["has_attitude"]
    motion["is_levelled_by_fix"], motion["level_sigma"] = False, 0.0
    out.key_poses[0], own.keys[1]["features"] = pose, 0
    count = choose_features(frame, view, pose, own.features[2])
    set_key(view, own.features[2][:count], key_in(own, out, i64(0)))
