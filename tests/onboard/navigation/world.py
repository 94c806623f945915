"""Crater lists made by projection alone, and the navigation stage on its own, with made-up odometry."""

import dataclasses
import math

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from onboard import State
from onboard.common.pose import POSE
from onboard.craters.outputs import CRATER
from onboard.memory import Memory
from onboard.navigation.geometry import EARLY, LATE
from onboard.navigation.landmarks import Landmarks
from onboard.navigation.outputs import NavigationStatus
from onboard.navigation.settings import NavigationSettings
from onboard.navigation.stage import build_navigation, reset_navigation, run_navigation
from onboard.odometry.outputs import MOTION
from onboard.report.wrap import FixWrapper
from onboard.status import status_names
from onboard.viewpoint import Viewpoint
from sim.render import attitude, pinhole

CAMERA = pinhole(512, 512, 600)
CHI2_99 = 11.34  # three dimensions


def field(count=2000, seed=0, heights=None):
    """Craters from 4 m up, as dense and as steeply graded in size as the Moon's. 2,000 cover 700 m square."""
    rng = np.random.default_rng(seed)
    east_m, north_m = rng.uniform(-0.5, 0.5, (2, count)) * 700 * math.sqrt(count / 2000)
    diameter_m = np.minimum(4 / np.sqrt(rng.uniform(size=count)), 80)
    return Landmarks(east_m, north_m, diameter_m, heights and heights(east_m, north_m))


def rotation(q):
    return Rotation.from_quat([*q[1:], q[0]])


def turned(state, degrees):
    """With its attitude further off by a rotation vector."""
    given = rotation((state.qw, state.qx, state.qy, state.qz))
    x, y, z, w = (Rotation.from_rotvec(degrees, degrees=True) * given).as_quat()
    return dataclasses.replace(state, qw=w, qx=x, qy=y, qz=z)


@dataclasses.dataclass
class Shot:
    craters: np.ndarray
    sources: np.ndarray  # each crater's landmark; -1 for a false one
    state: State
    position_m: np.ndarray
    attitude: tuple
    height_m: float

    def told(self, **changes):
        return dataclasses.replace(self, state=dataclasses.replace(self.state, **changes))

    def turned(self, *degrees):
        return dataclasses.replace(self, state=turned(self.state, degrees))


def _flatten(craters, camera, vertical):
    """Give them the shapes of level circles."""
    rays = (np.column_stack([craters["x_px"], craters["y_px"]]) - (camera.cx_px, camera.cy_px)) / camera.fx_px
    to_image = np.concatenate([np.broadcast_to(np.eye(2), (len(rays), 2, 2)), -rays[..., None]], axis=2)
    squares, axes = np.linalg.eigh(to_image @ (np.eye(3) - np.outer(vertical, vertical)) @ to_image.transpose(0, 2, 1))
    stretch = (squares[:, 1] / squares[:, 0]) ** 0.25
    craters["major_px"], craters["minor_px"] = craters["diameter_px"] * stretch, craters["diameter_px"] / stretch
    craters["angle_deg"] = np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1])) % 180


def shoot(ground, position_m, q=None, seed=0, *, time_s=0.0, found=0.8, false=0.15, camera=CAMERA, ground_m=0.0):
    """What a fair detector reports, projected by OpenCV, with 0.1 degrees and 1 % of error in the state."""
    rng, q, position_m = np.random.default_rng(seed), q or attitude(), np.array(position_m, float)
    up_m = np.zeros(len(ground)) if ground.up_m is None else ground.up_m
    offsets = np.column_stack([ground.east_m, ground.north_m, up_m]) - position_m
    rays = rotation(q).inv().apply(offsets)
    sources = np.flatnonzero((rays[:, 2] > 0) & (np.hypot(*rays[:, :2].T) < 0.7 * rays[:, 2]))
    lens = np.array([[camera.fx_px, 0, camera.cx_px], [0, camera.fy_px, camera.cy_px], [0, 0, 1]])
    at = cv2.projectPoints(rays[sources], np.zeros(3), np.zeros(3), lens, np.array(camera.distortion))[0][:, 0]
    sizes = camera.fx_px * ground.diameter_m[sources] * np.sqrt(-offsets[sources, 2] / rays[sources, 2] ** 3)
    kept = (at > 0).all(1) & (at < (camera.width, camera.height)).all(1) & (sizes > 8) & (rng.random(len(at)) < found)
    extra = int(false * kept.sum())
    sources = np.append(sources[kept], np.full(extra, -1))
    sizes = np.append(sizes[kept], rng.uniform(8, 16, extra)) * np.exp(rng.normal(0, 0.07, len(sources)))
    at = np.vstack([at[kept], rng.uniform(0, (camera.width, camera.height), (extra, 2))])

    craters = np.zeros(len(sources), CRATER)
    craters["x_px"], craters["y_px"] = rng.normal(at.T, 0.15 + 0.015 * sizes)
    craters["diameter_px"], craters["score"] = sizes, np.linspace(1, 0.5, len(sources))
    _flatten(craters, camera, rotation(q).inv().apply((0, 0, 1)))
    altitude_m = (position_m[2] - ground_m) * rng.normal(1, 0.01)
    state = State(time_s=time_s, qw=q[0], qx=q[1], qy=q[2], qz=q[3], altitude_m=altitude_m)
    return Shot(craters, sources, state, position_m, q, position_m[2] - ground_m).turned(*rng.normal(0, 0.1, 3))


VELOCITY_M_S = np.array([12.0, -5.0, -8.0])


def descent(ground, frames, seed=0, **options):
    """Two frames a second from 300 m, tilted and rolling."""
    for k in range(frames):
        position_m = (-60, 10, 300) + VELOCITY_M_S * k / 2
        yield shoot(ground, position_m, attitude(15, 100, 3 * k), 1000 * seed + k, time_s=k / 2, **options)


_TURN_SIGMA_RAD, _STEP_SIGMA, _DOUBTED_RAD = 2e-4, 3e-4, math.radians(1)


def correction_rad(shot):
    """The turn from the given attitude to the true one; NaN if none is given."""
    given = np.array([shot.state.qw, shot.state.qx, shot.state.qy, shot.state.qz], float)
    if not np.isfinite(given).all():
        return np.full(3, math.nan)
    return (rotation(shot.attitude) * rotation(given).inv()).as_rotvec()


def made_up_motion(before, shot, rng):
    """What a fair odometry reports. A track begins if there is no shot before."""
    motion = np.zeros((), MOTION)
    motion["is_tracked"], motion["is_levelled"] = True, shot.state.qx is not None
    motion["is_new"] = before is None
    if before is not None:
        motion["frames"], motion["features"], motion["height_ratio"] = 1, 50, shot.height_m / before.height_m
        motion["step"] = rng.normal((shot.position_m - before.position_m) / before.height_m, _STEP_SIGMA)
        motion["turn_rad"] = rng.normal(correction_rad(shot) - correction_rad(before), _TURN_SIGMA_RAD)
        motion["step_covariance"], motion["turn_variances"] = _STEP_SIGMA**2 * np.eye(3), _TURN_SIGMA_RAD**2
        was_doubted, motion["doubts_attitude"] = (
            np.linalg.norm([correction_rad(before), correction_rad(shot)], axis=1) > _DOUBTED_RAD
        )
        if was_doubted:  # A turn from an attitude that was wrong says nothing of this one.
            motion["turn_rad"] = math.nan
    return motion


class Navigator:
    def __init__(self, landmarks=None, camera=CAMERA, **settings):
        self.memory = Memory()
        self._viewpoint = Viewpoint(512, 512, camera, self.memory)
        self._motions, self._before, self._rng = np.zeros(1, MOTION), None, np.random.default_rng(0)
        settings = NavigationSettings(**settings)
        self._own, self.out = build_navigation(settings, camera is not None, 512 * 512, landmarks, self.memory)
        self.view, self.given = self.out.views[0], self._viewpoint.view

    def reset(self):
        reset_navigation(self._own)
        self._before = None

    def step(self, shot):
        self._viewpoint.run(shot.state)
        self._motions[0], self._before = made_up_motion(self._before, shot, self._rng), shot
        inputs = self._viewpoint.views, shot.craters, self._motions, np.zeros(1, POSE)
        for turn in (EARLY, LATE):
            run_navigation(self._own, *inputs, turn, self.out)
        shot.craters["track"] = np.r_[self.out.track_ids, np.full(len(shot.craters), -1)][: len(shot.craters)]
        self.status, self.fix = status_names(NavigationStatus(int(self.out.status[0]))), FixWrapper(self.out.fix)()
        return self

    def alone(self, shot):
        self.reset()
        return self.step(shot)


def error_m(fix, position_m):
    return np.array([fix.east_m, fix.north_m, fix.up_m]) - position_m


def chi2(error, covariance):
    return error @ np.linalg.solve(covariance, error)


def is_right(fix, position_m):
    """There, within 1 % of the height, and well inside its own covariance."""
    if fix is None:
        return False
    error = error_m(fix, position_m)
    return np.hypot(*error[:2]) < 0.01 * fix.altitude_m and chi2(error, fix.covariance_m2) < 2 * CHI2_99


def velocity_chi2(velocity, true_m_s=VELOCITY_M_S):
    error = np.array([velocity.east_m_s, velocity.north_m_s, velocity.up_m_s]) - true_m_s
    return chi2(error, velocity.covariance_m2_s2)
