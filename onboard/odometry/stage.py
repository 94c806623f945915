"""The odometry stage: each frame is matched to an anchor, so the baseline grows until the anchor is spent."""

import math

import numpy as np

from onboard.common.machine import copy_bytes
from onboard.common.pyramid import Pyramid
from onboard.common.space import (
    added3,
    length3,
    load3,
    store3,
    turn_between,
)
from onboard.compiled import inlined, kernel
from onboard.odometry import tunables
from onboard.odometry.carry import expect_shifts, settle_carry
from onboard.odometry.keys import choose_features
from onboard.odometry.matching import check_attitude, follow, report_step
from onboard.odometry.memory import LAST, OdometryMemory
from onboard.odometry.outputs import Odometry
from onboard.odometry.renewal import must_restart, renew_keys, restart


@kernel
def run_odometry(own: OdometryMemory, frame: Pyramid, views: np.ndarray, last: Odometry, out: Odometry) -> None:
    """`views` holds the frame's one VIEW, and `last` is what `level_odometry` made of the frame before."""
    _copy_track(last, out)
    track, motion, view = own.track[0], out.motion[0], views[0]
    has_track = own.keys[motion["anchor"]]["features"] > 0
    motion["frames"], motion["is_new"], motion["doubts_attitude"] = 0, False, False
    motion["is_tracked"] = has_track and follow(own, frame, view, out)
    motion["is_lost"] = has_track and not motion["is_tracked"]
    if motion["is_tracked"]:
        check_attitude(track, view, out)
        report_step(own, out)
        expect_shifts(own.poses[LAST], out)  # before a new key frame moves the track's axes
        renew_keys(own, frame, out)
        track["frames_lost"] = track["frames_strange"] = 0
    elif has_track:
        track["frames_lost"] += 1
        track["frames_strange"] += choose_features(frame, out.lens[0], own.poses[LAST], own.features[2]) > 0
    if not has_track or must_restart(track, view, out):
        restart(own, frame, views, out)
    if motion["is_tracked"]:
        own.poses[LAST], track["height_m"] = out.pose[0], view["height_m"] if view["has_scale"] else math.nan
    settle_carry(own.carry, frame, view, out)


@kernel
def level_odometry(
    own: OdometryMemory, frame: Pyramid, views: np.ndarray, levellings: np.ndarray, tracked: Odometry, out: Odometry
) -> None:
    """The odometry's second stage: `tracked` as a fix corrects it, with the key frames' pixels."""
    _copy_track(tracked, out)
    out.carry[0] = tracked.carry[0]
    copy_bytes(out.shifts, 0, tracked.shifts, 0, out.shifts.nbytes)
    copy_bytes(out.due, 0, tracked.due, 0, out.due.nbytes)
    _level(own, frame, views, levellings, out)
    for slot in range(len(own.keys)):
        if own.keys[slot]["needs_pixels"]:
            copy_bytes(out.key_pyramids[slot], 0, frame.pixels, 0, len(frame.pixels))
        own.keys[slot]["needs_pixels"] = False


@inlined
def _copy_track(source: Odometry, out: Odometry) -> None:
    out.motion[0], out.lens[0], out.pose[0] = source.motion[0], source.lens[0], source.pose[0]
    out.key_poses[0], out.key_poses[1] = source.key_poses[0], source.key_poses[1]


@kernel
def _level(own: OdometryMemory, frame: Pyramid, views: np.ndarray, levellings: np.ndarray, out: Odometry) -> None:
    """Take the attitude that a fix found for this frame, in `views`. It begins a levelled track, or steadies one."""
    track, motion, levelling = own.track[0], out.motion[0], levellings[0]
    if not levelling["is_valid"] or (motion["is_levelled"] and not motion["is_levelled_by_fix"]):
        return
    correction = turn_between(views[0]["rotation"], out.pose[0]["rotation"])
    if motion["is_levelled"] and motion["is_tracked"] and length3(correction) < 2 * tunables.LARGEST_BIAS:
        surprise = added3(correction, load3(track["bias"]), -1.0)
        store3(track["bias"], added3(load3(track["bias"]), surprise, tunables.BIAS_GAIN))
        motion["level_sigma"] = length3((levelling["tilt_sigma"], correction[0], correction[1]))
        return
    restart(own, frame, views, out)
    own.poses[LAST], track["height_m"] = out.pose[0], views[0]["height_m"]
    motion["is_levelled_by_fix"], motion["level_sigma"] = True, levelling["tilt_sigma"]
