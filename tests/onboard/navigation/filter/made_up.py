"""Flights in closed form, with a made-up IMU, fix, odometry and altimeter, and the filter on its own."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from onboard import State
from onboard.common.pose import POSE
from onboard.feeds import INITIAL_STATE, start_filter
from onboard.image.frame import build_image
from onboard.memory import Memory
from onboard.navigation.filter import arguments, feeds
from onboard.navigation.filter.memory import build_filter, reset_filter
from onboard.navigation.filter.outputs import ESTIMATE, FilterStatus
from onboard.navigation.filter.settings import FilterSettings
from onboard.navigation.filter.stage import build_correction, build_prediction, run_correction, run_prediction
from onboard.navigation.outputs import FIX, MAP_CHECK
from onboard.navigation.settings import NavigationSettings
from onboard.odometry.memory import build_odometry
from onboard.odometry.outputs import MOTION
from onboard.report.wrap import EstimateWrapper
from onboard.status import status_names
from onboard.viewpoint import Viewpoint
from sim.render import pinhole

TACTICAL = FilterSettings()
DOWN = Rotation.from_quat([1, 0, 0, 0])
ATTITUDE_SIGMA_RAD, FIX_SIGMA, FIX_UP_SIGMA, STEP_SIGMA = math.radians(0.1), 0.0015, 0.003, 3e-4
_H_S = 1e-2  # for derivatives


@dataclasses.dataclass
class Flight:
    """A steady braking, with a sway and a wobble on top. The camera is over a plane, or over a sphere that turns."""

    start_m: tuple = (-150.0, 40.0, 230.0)
    velocity_m_s: tuple = (10.0, -3.0, -12.0)
    acceleration_m_s2: tuple = (-0.33, 0.1, 0.33)
    sway_m: float = 1.0
    wobble_deg: float = 5.0
    tilt_deg: float = 10.0
    radius_m: float | None = None
    latitude_deg: float | None = None
    ground: Callable = lambda east_m: 0.0

    def position_m(self, time_s):
        t = np.asarray(time_s, float)[..., None]
        braking = np.add(self.start_m, t * self.velocity_m_s) + t * t / 2 * self.acceleration_m_s2
        return braking + self.sway_m * np.sin(t * (0.5, 0.7, 0.3))

    def velocity(self, time_s):
        return (self.position_m(time_s + _H_S) - self.position_m(time_s - _H_S)) / (2 * _H_S)

    def attitude(self, time_s):
        t = np.asarray(time_s, float)[..., None]
        turn_deg = self.wobble_deg * np.sin(t * (0.8, 0.6, 0.4) + (0, 1, 2)) + (0, -self.tilt_deg, 20)
        return Rotation.from_rotvec(turn_deg, degrees=True) * DOWN

    def altitude_m(self, time_s):
        east_m, north_m, up_m = self.position_m(time_s)
        height_m = math.hypot(east_m, north_m, up_m + self.radius_m) - self.radius_m if self.radius_m else up_m
        return height_m - self.ground(east_m)

    def imu(self, times_s, settings=TACTICAL):
        """What a perfect one reads."""
        mounting = Rotation.from_euler(
            "ZYX", [settings.imu_yaw_deg, settings.imu_pitch_deg, settings.imu_roll_deg], degrees=True
        )
        offset_m = np.array([settings.imu_x_m, settings.imu_y_m, settings.imu_z_m])
        turns = [self.attitude(times_s + k * _H_S) for k in (-1, 0, 1)]
        before, now, after = (self.position_m(times_s + k * _H_S) + turns[k + 1].apply(offset_m) for k in (-1, 0, 1))
        force, rate = (before - 2 * now + after) / _H_S**2, (turns[2] * turns[0].inv()).as_rotvec() / (2 * _H_S)
        if self.radius_m:
            outward = now + (0, 0, self.radius_m)
            force += settings.gravity_m_s2 * self.radius_m**2 * outward / np.linalg.norm(outward, axis=1)[:, None] ** 3
        else:
            force += (0, 0, settings.gravity_m_s2)
        if self.latitude_deg is not None:
            latitude_rad = math.radians(self.latitude_deg)
            spin = settings.rotation_rad_s * np.array([0, math.cos(latitude_rad), math.sin(latitude_rad)])
            force, rate = force + np.cross(spin, after - before) / _H_S, rate + spin
        to_imu = (turns[1] * mounting).inv()
        return np.column_stack([times_s, to_imu.apply(rate), to_imu.apply(force)])


class Sensors:
    """Half of the variance of each one's error is drawn once for the whole flight."""

    def __init__(self, flight, seed=0, settings=TACTICAL, map_sigma_m=0.0):
        self.flight, self.settings, self.rng, self.map_sigma_m = (
            flight,
            settings,
            np.random.default_rng(seed),
            map_sigma_m,
        )
        self._lasting = {name: self.rng.normal(size=3) for name in ("attitude", "altitude", "fix", "turn", "step")}
        self._map_m = self.rng.normal(size=3) * (map_sigma_m, map_sigma_m, 0)
        self.biases = self.rng.normal(0, np.repeat([settings.gyro_bias_rad_s, settings.accelerometer_bias_m_s2], 3))

    def _error(self, name):
        return (self._lasting[name] + self.rng.normal(size=3)) / math.sqrt(2)

    def imu(self, duration_s, rate_hz=100):
        samples = self.flight.imu(np.arange(round(duration_s * rate_hz) + 1) / rate_hz, self.settings)
        densities = np.repeat([self.settings.gyro_noise_rad_s_rt_hz, self.settings.accelerometer_noise_m_s2_rt_hz], 3)
        samples[:, 1:] += self.biases + self.rng.normal(0, densities * math.sqrt(rate_hz), (len(samples), 6))
        return samples

    def state(self, time_s, attitude=True, altitude=True):
        fields = (
            {"altitude_m": self.flight.altitude_m(time_s) * (1 + 0.01 * self._error("altitude")[0])} if altitude else {}
        )
        if attitude:
            given = Rotation.from_rotvec(ATTITUDE_SIGMA_RAD * self._error("attitude")) * self.flight.attitude(time_s)
            fields |= dict(zip(("qx", "qy", "qz", "qw"), given.as_quat(), strict=True))
        return State(time_s=time_s, **fields)

    def range_m(self, time_s):
        """Over level ground."""
        dip = -self.flight.attitude(time_s).as_matrix()[2, 2]
        return self.flight.altitude_m(time_s) / dip * (1 + 0.01 * self._error("altitude")[0])

    def fix(self, time_s):
        """An error of its attitude swings it about the ground in view."""
        fix, true, altitude_m = np.zeros((), FIX), self.flight.attitude(time_s), self.flight.altitude_m(time_s)
        axis, sigmas_m = true.as_matrix()[:, 2], altitude_m * np.array([FIX_SIGMA, FIX_SIGMA, FIX_UP_SIGMA])
        turn = ATTITUDE_SIGMA_RAD * self._error("turn")
        swing = np.cross(np.eye(3), axis * altitude_m / axis[2]).T  # position for a turn
        error_m, turn_rad2 = sigmas_m * self._error("fix") + swing @ turn, ATTITUDE_SIGMA_RAD**2 * np.eye(3)
        fix["position_m"] = self.flight.position_m(time_s) + self._map_m + error_m
        fix["shared_covariance_m2"] = np.diag(sigmas_m**2 / 2 + (self.map_sigma_m**2, self.map_sigma_m**2, 0))
        fix["covariance_m2"] = fix["shared_covariance_m2"] + np.diag(sigmas_m**2 / 2) + swing @ turn_rad2 @ swing.T
        fix["attitude"] = (Rotation.from_rotvec(turn) * true).as_quat(scalar_first=True)
        fix["attitude_covariance_rad2"], fix["cross_covariance_m_rad"] = turn_rad2, swing @ turn_rad2
        fix["altitude_m"], fix["is_valid"] = altitude_m + error_m[2], True
        return fix

    def step(self, then_s, time_s):
        """Its unit is 3 % off. Returns a MOTION, and the POSE on a track whose axes are turned."""
        motion, pose, askew = np.zeros((), MOTION), np.zeros((), POSE), Rotation.from_rotvec([0.002, -0.001, 0.01])
        motion["is_tracked"] = motion["is_levelled"] = True
        pose["rotation"] = (askew * self.flight.attitude(time_s)).as_matrix()
        if then_s is not None:
            height_m = self.flight.altitude_m(then_s)
            move_m = askew.apply(self.flight.position_m(time_s) - self.flight.position_m(then_s))
            motion["step"] = self.rng.normal(move_m / height_m * (1 + 0.03 * self._error("step")[0]), STEP_SIGMA)
            motion["frames"], motion["height_ratio"] = 1, self.flight.altitude_m(time_s) / height_m
            motion["step_covariance"] = STEP_SIGMA**2 * np.eye(3)
        return motion, pose


class Filter:
    """As the pipeline runs it."""

    def __init__(self, settings=TACTICAL, landmarks=None):
        memory = Memory()
        self._viewpoint = Viewpoint(512, 512, pinhole(512, 512, 600), memory)
        self.own = build_filter(settings, NavigationSettings(), landmarks, memory)
        self._prediction, self._out = build_prediction(self._viewpoint.views, memory), build_correction(memory)
        self._odometry = build_odometry(build_image(64, 64, None, None, memory)[1].pyramid, 0.0, memory)[1]
        self._fixes, self._checks, self._latest = np.zeros(1, FIX), np.zeros(1, MAP_CHECK), np.zeros(1, ESTIMATE)
        self.view = self._prediction.views[0]
        reset_filter(self.own)

    def feed_imu(self, samples):
        feeds.feed_samples(self.own, arguments.imu_samples(samples))

    def feed_range(self, time_s, range_m):
        feeds.feed_range(self.own, float(time_s), float(range_m))

    def start(self, *state):
        start_filter(self.own, np.array([arguments.initial_state(*state)], INITIAL_STATE))

    def latest(self):
        feeds.estimate_latest(self.own, self._latest)
        return EstimateWrapper(self._latest)()

    def step(self, state, fix=None, step=None, suspects_attitude=False):
        self._viewpoint.run(state)
        run_prediction(self.own, self._viewpoint.views, self._prediction)
        self._fixes[0] = np.zeros((), FIX) if fix is None else fix
        self._odometry.motion[0], self._odometry.pose[0] = step or (np.zeros((), MOTION), np.zeros((), POSE))
        self._checks["attitude_suspect"] = suspects_attitude
        inputs = self._viewpoint.views, self._prediction, self._odometry, self._fixes, self._checks
        run_correction(self.own, *inputs, self._out)
        self.status = status_names(FilterStatus(int(self._out.status[0])))
        return EstimateWrapper(self._out.estimate)()


@dataclasses.dataclass
class Frame:
    """What a test may spoil before the filter gets it."""

    time_s: float
    state: State
    fix: np.ndarray | None
    step: tuple | None
    estimate: object = None
    status: tuple = ()

    def tell(self, **changes):
        self.state = dataclasses.replace(self.state, **changes)


def fly(sensors, duration_s=30.0, *, navigator=None, spoil=None, frame_hz=2, samples=None, latency_s=0.0, **given):
    """The frames, with their estimates. The first has an attitude, and the rest as `given` says."""
    navigator, frames, fed = navigator or Filter(sensors.settings), [], 0
    samples = sensors.imu(duration_s + latency_s) if samples is None else samples
    for time_s in np.arange(round(duration_s * frame_hz) + 1) / frame_hz:
        state = sensors.state(time_s, **given | ({} if frames else {"attitude": True}))
        frame = Frame(time_s, state, sensors.fix(time_s), sensors.step(frames[-1].time_s if frames else None, time_s))
        if spoil:
            spoil(frame)
        due = np.searchsorted(samples[:, 0], time_s + latency_s + 1e-9)
        navigator.feed_imu(samples[fed:due])
        frame.estimate, fed = navigator.step(frame.state, frame.fix, frame.step), due
        frame.status = navigator.status
        frames.append(frame)
    return frames


def errors(flight, estimate, time_s=None):
    """Of position, of velocity, and of attitude in degrees."""
    e, time_s = estimate, estimate.time_s if time_s is None else time_s
    turn = Rotation.from_quat([e.qx, e.qy, e.qz, e.qw]) * flight.attitude(time_s).inv()
    position_m = (e.east_m, e.north_m, e.up_m) - flight.position_m(time_s)
    return position_m, (e.east_m_s, e.north_m_s, e.up_m_s) - flight.velocity(time_s), turn.as_rotvec(degrees=True)


def normalised_errors(flight, estimate):
    """Squared, of position and of velocity; 1 is ideal."""
    covariances = estimate.covariance_m2, estimate.velocity_covariance_m2_s2
    return [e @ np.linalg.solve(c, e) / 3 for e, c in zip(errors(flight, estimate), covariances, strict=False)]
