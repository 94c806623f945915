"""The whole frame, stage by stage."""

import enum
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onboard.common.unexamined import build_unexamined, merge_unexamined
from onboard.config import Config
from onboard.craters.candidates import build_candidates
from onboard.craters.outputs import CraterStatus
from onboard.craters.paper.stage import build_paper_craters, run_paper_craters
from onboard.craters.shadows import build_shadows, run_shadows
from onboard.craters.stage import build_craters, run_craters
from onboard.craters.sun import build_sun, reset_sun, run_sun
from onboard.craters.weights import CRATER_WEIGHTS
from onboard.flat_field import FlatField
from onboard.hazard.keep_out import KeepOut, build_forbidden
from onboard.hazard.margins import margin_records
from onboard.hazard.outputs import HazardStatus
from onboard.hazard.settings import lander_record
from onboard.hazard.stage import build_hazard, run_hazard
from onboard.image.frame import ImageStatus, build_image, check_frame, load_frame, run_image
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
from onboard.rocks.outputs import RockStatus
from onboard.rocks.paper.stage import build_paper_rocks, run_paper_rocks
from onboard.rocks.search import build_rock_search, run_rock_search
from onboard.rocks.stage import build_rocks, run_rocks
from onboard.rocks.weights import ROCK_WEIGHTS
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
        self._image = _Stage(run_image, *build_image(config.width, config.height, mask, flat_field, memory))
        image = self._image.out
        self._viewpoint = Viewpoint(config.width, config.height, config.camera, memory)
        self._filter = build_filter(config.filter, config.navigation, landmarks, memory)
        self._prediction = _Stage(run_prediction, self._filter, build_prediction(self._viewpoint.views, memory))
        self._correction = _Stage(run_correction, self._filter, build_correction(memory))
        self._latest = memory.take("filter.latest", 1, ESTIMATE)
        crater_weights, rock_weights = CRATER_WEIGHTS.load(verifier), ROCK_WEIGHTS.load(rock_verifier)
        self._shadows = _Stage(run_shadows, *build_shadows(config.craters, image, memory))
        candidates = build_candidates(config.craters, image, self._shadows.out, memory)
        self._sun = _Stage(run_sun, *build_sun(crater_weights, image, candidates, memory))
        if config.craters.method == "paper":
            self._craters = _Stage(run_paper_craters, *build_paper_craters(config.craters, image, memory))
        else:
            self._craters = _Stage(
                run_craters, *build_craters(config.craters, crater_weights, image, candidates, memory)
            )
        self._navigation = _Stage(
            run_navigation,
            *build_navigation(config.navigation, config.camera is not None, image.pixels.size, landmarks, memory),
        )
        self._navigation.out.views[:] = self._viewpoint.views  # Stages are built for its lens.
        self._rock_search: _Stage | None = None
        if config.rocks.method == "paper":
            self._rocks = _Stage(run_paper_rocks, *build_paper_rocks(config.rocks, image, memory))
        else:
            self._rock_search = _Stage(run_rock_search, *build_rock_search(config.rocks, rock_weights, image, memory))
            self._rocks = _Stage(run_rocks, *build_rocks(config.rocks, image, memory))
        self._unexamined = _Stage(merge_unexamined, (), build_unexamined("image", image.hardware, memory))
        self._lander = memory.hold("lander", lander_record(config.lander, config.hazard))
        self._forbidden = build_forbidden(keep_out, memory)
        attitude_sigma_rad = max(math.radians(config.hazard.attitude_sigma_deg), config.navigation.attitude_sigma_rad)
        self._odometry = _Stage(run_odometry, *build_odometry(image.pyramid, attitude_sigma_rad, memory))
        self._inspection = _Stage(run_inspection, *build_inspection(image.hardware.pixels, memory))
        self._terrain = _Stage(
            run_terrain, *build_terrain(self._inspection.out, image.pyramid.layout, self._lander[0], memory)
        )
        margins = margin_records(config.one_frame_margins, config.margins, config.hazard.caution)
        self._hazard = _Stage(run_hazard, *build_hazard(margins, image.hardware, self._terrain.out, memory))
        scratch = self._terrain.own.layers.scratch
        self._site = _Stage(run_site, *build_site(config.hazard, self._terrain.out, scratch, memory))
        # For profilers and stage pictures, which work from outside. Not a stable interface.
        self._stages: dict[str, Any] = {
            "image": self._image,
            "view": self._viewpoint,
            "prediction": self._prediction,
            "odometry": self._odometry,
            "shadows": self._shadows,
            "sun": self._sun,
            "craters": self._craters,
            "navigation": self._navigation,
            "correction": self._correction,
            **({"rock_search": self._rock_search} if self._rock_search else {}),
            "rocks": self._rocks,
            "unexamined": self._unexamined,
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
            check_frame(frame, self._image.out)
        if not isinstance(state, State):
            raise TypeError(f"state must be a State, not {type(state).__name__}")

        image, lander, forbidden = self._image.out, self._lander, self._forbidden
        shadows, light = self._shadows.out, self._sun.out
        prediction, correction = self._prediction.out, self._correction.out
        craters, rocks, navigation = self._craters.out, self._rocks.out, self._navigation.out
        odometry, seen, terrain = self._odometry.out, self._inspection.out, self._terrain.out
        views, hazards, sites = navigation.views, self._hazard.out, self._site.out
        load_frame(self._image.own, frame, image)
        self._image.run()
        state_status = int(self._viewpoint.run(state))
        self._prediction.run(self._viewpoint.views)
        self._odometry.run(image.pyramid, prediction.views)
        state_status &= ~int(prediction.aiding[0]["mended"])
        status = _settled(ImageStatus(int(image.status[0])), StateStatus(state_status))
        self._shadows.run(image)
        self._sun.run(image, shadows, prediction.views, craters.sun)
        self._craters.run(image, shadows, light)
        status += _settled(CraterStatus(int(craters.status[0])))
        found_craters, sun = craters.table[: craters.count[0]], craters.sun[0]
        self._navigation.run(craters.views, found_craters, odometry.motion, odometry.pose)
        self._correction.run(self._viewpoint.views, prediction, odometry, navigation.fix, navigation.checks)
        # From here on the view is the settled one, with the map's altitude and attitude where none was given.
        level_odometry(self._odometry.own, image.pyramid, views, navigation.levelling, odometry)
        if self._rock_search:
            self._rock_search.run(image, light.views)
            self._rocks.run(image, views, self._rock_search.out)
        else:
            self._rocks.run(image, views)
        self._unexamined.run(craters.unexamined, rocks.unexamined)
        status += _settled(NavigationStatus(int(navigation.status[0])), RockStatus(int(rocks.status[0])))
        found_rocks, abundance = rocks.table[: rocks.count[0]], float(rocks.abundance[0])
        noise_dn, unexamined = float(image.noise_dn[0]), self._unexamined.out
        self._inspection.run(
            lander, image.pyramid, noise_dn, views, odometry.motion, found_rocks, abundance, unexamined
        )
        self._terrain.run(
            lander,
            image.pyramid,
            views,
            prediction.aiding,
            bool(sun["is_disputed"]),
            odometry,
            navigation.checks,
            found_craters,
            found_rocks,
            seen,
        )
        self._run_hazard()
        self._site.run(lander, forbidden, views, odometry, found_rocks, abundance, seen, terrain, hazards)
        status += _settled(HazardStatus(int(sites.decision[0]["status"])), FilterStatus(int(correction.status[0])))

        view = views[0]
        return Result(
            time_s=state.time_s if view["has_time"] else None,
            status=status,
            altitude_m=float(view["height_m"]) if view["has_altitude"] else None,
            sun_azimuth_deg=sun_azimuth_deg(craters.views[0]),
            sun_confidence=float(sun["confidence"]) if sun["is_estimated"] else None,
            craters=wrap_craters(found_craters, navigation),
            rocks=found_rocks,
            hazard=hazards.pixel_reasons,
            landable=hazards.landable,
            site=wrap_site(sites, complex(terrain.grid[0]["position_m"])),
            slope=wrap_slope(odometry.motion[0], float(lander[0]["attitude_sigma_rad"])),
            rock_abundance=None if math.isnan(abundance) else abundance,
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
        reset_sun(self._sun.own)
        reset_navigation(self._navigation.own)
        reset_odometry(self._odometry.own)
        reset_terrain(self._terrain.own, self._terrain.out)
        reset_site(self._site.own)

    def buffers(self) -> dict[str, int]:
        """Every buffer's size in bytes, by name."""
        return {name: buffer.nbytes for name, buffer in self._memory.buffers.items()}

    def _run_hazard(self) -> None:
        craters = self._craters.out.table[: self._craters.out.count[0]]
        inputs = self._image.out.hardware, self._navigation.out.views, craters, self._inspection.out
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
