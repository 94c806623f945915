"""The whole frame, stage by stage."""

import enum
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onboard.config import Config
from onboard.craters.stage import CraterStage
from onboard.flat_field import FlatField
from onboard.hazard.keep_out import KeepOut, build_forbidden
from onboard.hazard.margins import margin_records
from onboard.hazard.outputs import HazardStatus
from onboard.hazard.settings import lander_record
from onboard.hazard.stage import build_hazard, run_hazard
from onboard.image import Image
from onboard.image.inspection import build_inspection, run_inspection
from onboard.memory import Memory
from onboard.navigation.filter import arguments, feeds
from onboard.navigation.filter.memory import build_filter, reset_filter
from onboard.navigation.filter.outputs import ESTIMATE, Estimate, FilterStatus, wrap_estimate
from onboard.navigation.filter.stage import build_correction, build_prediction, run_correction, run_prediction
from onboard.navigation.landmarks import Landmarks
from onboard.navigation.outputs import NavigationStatus
from onboard.navigation.report import wrap_craters, wrap_fix, wrap_velocity
from onboard.navigation.stage import build_navigation, reset_navigation, run_navigation
from onboard.odometry.stage import build_odometry, level_odometry, reset_odometry, run_odometry
from onboard.result import Result
from onboard.rocks.stage import RockStage
from onboard.site.report import wrap_site, wrap_slope
from onboard.site.stage import build_site, reset_site, run_site
from onboard.state import State
from onboard.status import status_names
from onboard.terrain.heights import wrap_terrain
from onboard.terrain.stage import build_terrain, reset_terrain, run_terrain
from onboard.viewpoint import StateStatus, Viewpoint, sun_azimuth_deg

_NOTHING_KNOWN = State()
_ALL_KNOWN = State(
    time_s=0, qw=0, qx=1, qy=0, qz=0, altitude_m=50, gsd_m=0.1, sun_azimuth_deg=90, sun_elevation_deg=30,
    east_m=0, north_m=0, position_sigma_m=1,
)  # fmt: skip
_empty_attribute_cache = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache


def _settled(*flag_sets: enum.IntFlag) -> tuple[str, ...]:
    """The names of some stages' flags, once nothing is left of their calls.

    Numba and NumPy look up attributes by names that they make anew on each call, and CPython's attribute cache would
    keep up to 230 kB of those names alive. Emptying it costs about 20 us.
    """
    _empty_attribute_cache()
    return status_names(*flag_sets)


class _Stage:
    """A stage that is one kernel, with its own memory and its output."""

    def __init__(self, kernel: Callable[..., None], own: Any, out: Any) -> None:
        self._kernel, self.own, self.out = kernel, own, out

    def run(self, *inputs: Any) -> None:
        self._kernel(self.own, *inputs, self.out)


class Pipeline:
    """Owns all the core's memory. Building it allocates and compiles; `step` does neither."""

    def __init__(
        self,
        config: Config,
        *,
        mask: np.ndarray | None = None,
        flat_field: FlatField | None = None,
        verifier: bytes | None = None,
        landmarks: Landmarks | None = None,
        keep_out: KeepOut | None = None,
        rock_verifier: bytes | None = None,
    ) -> None:
        """`mask` is nonzero on lander hardware.

        `verifier` (for craters) and `rock_verifier` are each a weights file's content, in place of the shipped one.
        """
        if not isinstance(config, Config):
            raise TypeError(f"config must be a Config, not {type(config).__name__}")
        self.config = config
        self._memory = memory = Memory()
        self._image = image = Image(config.width, config.height, memory, mask, flat_field)
        self._viewpoint = Viewpoint(config.width, config.height, config.camera, memory)
        self._filter = build_filter(config.filter, config.navigation, landmarks, memory)
        self._prediction = _Stage(run_prediction, self._filter, build_prediction(self._viewpoint.views, memory))
        self._correction = _Stage(run_correction, self._filter, build_correction(memory))
        self._latest = memory.take("filter.latest", 1, ESTIMATE)
        view = self._prediction.out.views[0]
        self._craters = CraterStage(config.craters, image, view, memory, verifier)
        self._navigation = _Stage(
            run_navigation,
            *build_navigation(config.navigation, config.camera is not None, image.pixels.size, landmarks, memory),
        )
        self._navigation.out.views[:] = self._viewpoint.views  # Stages are built for its lens.
        self._rocks = RockStage(config.rocks, image, self._navigation.out.views[0], memory, rock_verifier)
        self._lander = memory.hold("lander", lander_record(config.lander, config.hazard))
        self._forbidden = build_forbidden(keep_out, memory)
        attitude_sigma_rad = max(math.radians(config.hazard.attitude_sigma_deg), config.navigation.attitude_sigma_rad)
        self._odometry = _Stage(run_odometry, *build_odometry(image.sampled, attitude_sigma_rad, memory))
        self._inspection = _Stage(run_inspection, *build_inspection(image.mask, memory))
        self._terrain = _Stage(run_terrain, *build_terrain(self._inspection.out, image.layout, self._lander[0], memory))
        margins = margin_records(config.one_frame_margins, config.margins, config.hazard.caution)
        self._hazard = _Stage(run_hazard, *build_hazard(margins, image.hardware, self._terrain.out, memory))
        scratch = self._terrain.own.layers.scratch
        self._site = _Stage(run_site, *build_site(config.hazard, self._terrain.out, scratch, memory))
        # For profilers and stage pictures, which work from outside. Not a stable interface.
        self._stages: dict[str, Any] = {
            "image": image,
            "view": self._viewpoint,
            "prediction": self._prediction,
            "craters": self._craters,
            "rocks": self._rocks,
            "odometry": self._odometry,
            "navigation": self._navigation,
            "correction": self._correction,
            "inspection": self._inspection,
            "terrain": self._terrain,
            "hazard": self._hazard,
            "site": self._site,
        }
        self.reset()
        self._rehearse()

    def step(self, frame: np.ndarray | None, state: State = _NOTHING_KNOWN) -> Result:
        """Process a uint8 frame of height x width, or None for a frame that was lost."""
        if frame is not None:
            self._image.check(frame)
        if not isinstance(state, State):
            raise TypeError(f"state must be a State, not {type(state).__name__}")

        image, given, lander, forbidden = self._image, self._prediction.out.views, self._lander, self._forbidden
        prediction, correction = self._prediction.out, self._correction.out
        craters, rocks, navigation = self._craters, self._rocks, self._navigation.out
        odometry, seen, terrain = self._odometry.out, self._inspection.out, self._terrain.out
        views, hazards, sites = navigation.views, self._hazard.out, self._site.out
        image_status, state_status = image.run(frame), int(self._viewpoint.run(state))
        self._prediction.run(self._viewpoint.views)
        status = _settled(image_status, StateStatus(state_status & ~int(prediction.aiding[0]["mended"])), craters.run())
        self._odometry.run(image.sampled, given)
        self._navigation.run(given, craters.found, odometry.motion, odometry.pose)
        self._correction.run(self._viewpoint.views, prediction, odometry, navigation.fix, navigation.checks)
        # From here on the view is the settled one, with the map's altitude and attitude where none was given.
        level_odometry(self._odometry.own, image.sampled, views, navigation.levelling, odometry)
        status += _settled(NavigationStatus(int(navigation.status[0])), rocks.run())
        abundance = math.nan if rocks.abundance is None else rocks.abundance
        self._inspection.run(
            lander, image.sampled, image.noise_dn, views, odometry.motion, rocks.found, abundance, image.unexamined
        )
        self._terrain.run(
            lander,
            image.sampled,
            views,
            prediction.aiding,
            craters.sun_disputed,
            odometry,
            navigation.checks,
            craters.found,
            rocks.found,
            seen,
        )
        self._run_hazard()
        self._site.run(lander, forbidden, views, odometry, rocks.found, abundance, seen, terrain, hazards)
        status += _settled(HazardStatus(int(sites.decision[0]["status"])), FilterStatus(int(correction.status[0])))

        view = views[0]
        return Result(
            time_s=state.time_s if view["has_time"] else None,
            status=status,
            altitude_m=float(view["height_m"]) if view["has_altitude"] else None,
            sun_azimuth_deg=sun_azimuth_deg(given[0]),
            sun_confidence=craters.sun_confidence,
            craters=wrap_craters(craters.found, navigation),
            rocks=rocks.found,
            hazard=hazards.pixel_reasons,
            landable=hazards.landable,
            site=wrap_site(sites, complex(terrain.grid[0]["position_m"])),
            slope=wrap_slope(odometry.motion[0], float(lander[0]["attitude_sigma_rad"])),
            rock_abundance=rocks.abundance,
            fix=wrap_fix(navigation),
            velocity=wrap_velocity(navigation),
            terrain=wrap_terrain(terrain),
            estimate=wrap_estimate(correction.estimate[0]),
        )

    def feed_imu(self, samples: ArrayLike) -> None:
        """Rows of time_s, gx, gy, gz in rad/s and ax, ay, az in m/s2. Give those up to an exposure before its frame."""
        feeds.feed_samples(self._filter, arguments.imu_samples(samples))

    def feed_range(self, time_s: float, range_m: float) -> None:
        """The distance to the ground along the camera's axis."""
        feeds.feed_range(self._filter, arguments.number("time_s", time_s), arguments.number("range_m", range_m))

    def start_filter(
        self,
        time_s: float,
        position_m: ArrayLike,
        velocity_m_s: ArrayLike,
        attitude: ArrayLike,
        position_sigma_m: float,
        velocity_sigma_m_s: float,
        attitude_sigma_deg: float,
    ) -> None:
        """Hand the filter the camera's state: east, north, up, and qw, qx, qy, qz. Each sigma is for one axis."""
        sigmas = position_sigma_m, velocity_sigma_m_s, attitude_sigma_deg
        feeds.start(self._filter, *arguments.initial_state(time_s, position_m, velocity_m_s, attitude, *sigmas))

    def estimate(self) -> Estimate | None:
        """The filter's, carried on to the latest IMU sample; None until it has started."""
        feeds.estimate_latest(self._filter, self._latest)
        return wrap_estimate(self._latest[0])

    def reset(self) -> None:
        """Forget earlier frames: the Sun's estimate, tracks, the filter, the terrain map and the site."""
        reset_filter(self._filter)
        self._craters.reset()
        reset_navigation(self._navigation.own)
        reset_odometry(self._odometry.own)
        reset_terrain(self._terrain.own, self._terrain.out)
        reset_site(self._site.own)

    def buffers(self) -> dict[str, int]:
        """Every buffer's size in bytes, by name."""
        return {name: buffer.nbytes for name, buffer in self._memory.buffers.items()}

    def _run_hazard(self) -> None:
        inputs = self._image.hardware, self._navigation.out.views, self._craters.found, self._inspection.out
        self._hazard.run(self._lander, self._forbidden, *inputs, self._terrain.out)

    def _judge_again(self, margins: np.ndarray) -> np.ndarray:
        """For fitting: the last frame's `landable` under other margins, which then stay."""
        grid = self._terrain.out.grid
        self._hazard.own.margins[:], grid["changed"] = margins, grid["mapped"]
        self._run_hazard()
        return self._hazard.out.landable

    def _rehearse(self) -> None:
        """Load or compile every kernel now, so that none is first met in flight."""
        self.step(None, _NOTHING_KNOWN)
        self.step(None, _ALL_KNOWN)
        self.feed_imu(np.zeros((1, 7)))
        self.feed_range(0, 1)
        self.start_filter(0, (0, 0, 1), (0, 0, 0), (0, 1, 0, 0), 1, 1, 1)
        self.estimate()
        self.reset()
