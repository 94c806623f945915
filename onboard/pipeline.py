"""The whole frame, stage by stage."""

import math
from collections.abc import Callable
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onboard.config import Config
from onboard.craters.candidates import build_candidates
from onboard.craters.paper.stage import build_paper_craters, run_paper_craters
from onboard.craters.shadows import build_shadows, run_shadows, shadows_of
from onboard.craters.stage import build_craters, run_craters
from onboard.craters.sun import build_sun, reset_sun, run_sun
from onboard.craters.weights import CRATER_WEIGHTS
from onboard.execution.arguments import Rows, Value
from onboard.execution.runner import Runner
from onboard.execution.stage import Stage
from onboard.feeds import SAMPLES_AT_ONCE, Feeds, build_feeds
from onboard.flat_field import FlatField
from onboard.hazard.keep_out import KeepOut, build_forbidden
from onboard.hazard.margins import margin_records
from onboard.hazard.paint import build_pictures, paint
from onboard.hazard.settings import lander_record
from onboard.hazard.stage import build_hazard, settle_cells
from onboard.hazard.touchdown import try_lander
from onboard.image.frame import ImageMemory, build_image, check_frame, load_frame, run_image
from onboard.image.inspection import build_inspection, run_inspection
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.navigation.filter import arguments
from onboard.navigation.filter.memory import build_filter, reset_filter
from onboard.navigation.filter.outputs import Estimate
from onboard.navigation.filter.stage import build_correction, build_prediction, run_correction, run_prediction
from onboard.navigation.geometry import EARLY, LATE, build_geometry, settle_geometry
from onboard.navigation.landmarks import Landmarks
from onboard.navigation.stage import build_navigation, reset_navigation, run_navigation
from onboard.odometry.memory import build_levelled, build_odometry, reset_odometry
from onboard.odometry.stage import level_odometry, run_odometry
from onboard.report.stage import build_report, run_report
from onboard.report.wrap import EstimateWrapper, Outputs, ResultWrapper
from onboard.result import Result
from onboard.rocks.paper.stage import build_paper_rocks, run_paper_rocks
from onboard.rocks.search import build_rock_search, run_rock_search
from onboard.rocks.stage import build_rocks, run_rocks
from onboard.rocks.weights import ROCK_WEIGHTS
from onboard.site.stage import build_site, reset_site, run_site
from onboard.state import STATE, State, write_state
from onboard.terrain import stage as mapping
from onboard.viewpoint import build_view, run_view

_NOTHING_KNOWN = State()


class Core(NamedTuple):
    """All that a step is, with nothing compiled yet. `Pipeline` runs it from Python, and the export writes it for C."""

    memory: Memory
    image_own: ImageMemory  # The caller loads the frame into these two and the state into the third.
    image: Image
    states: np.ndarray
    stages: list[Stage]
    outputs: Outputs
    feeds: Feeds
    reset: Callable[[], None]


def build_core(
    config: Config,
    *,
    mask: np.ndarray | None = None,
    flat_field: FlatField | None = None,
    verifier: bytes | None = None,
    landmarks: Landmarks | None = None,
    keep_out: KeepOut | None = None,
    rock_verifier: bytes | None = None,
) -> Core:
    if not isinstance(config, Config):
        raise TypeError(f"config must be a Config, not {type(config).__name__}")
    memory, has_camera = Memory(), config.camera is not None
    crater_weights, rock_weights = CRATER_WEIGHTS.load(verifier), ROCK_WEIGHTS.load(rock_verifier)
    attitude_sigma_rad = max(math.radians(config.hazard.attitude_sigma_deg), config.navigation.attitude_sigma_rad)
    margins = memory.hold("margins", margin_records(config.one_frame_margins, config.margins, config.hazard.caution))
    lander = memory.hold("lander", lander_record(config.lander, config.hazard))
    forbidden, states = build_forbidden(keep_out, memory), memory.take("view.state", 1, STATE)

    # Each stage's own memory, and its output.
    image_own, image = build_image(config.width, config.height, mask, flat_field, memory)
    given = build_view(config.width, config.height, config.camera, memory)
    filter_own = build_filter(config.filter, config.navigation, landmarks, memory)
    prediction, correction = build_prediction(given.views, memory), build_correction(memory)
    odometry_own, odometry = build_odometry(image.pyramid, attitude_sigma_rad, memory)
    shadows_own, flattened = build_shadows(config.craters, image, memory)
    shadows = shadows_of(flattened, image)
    pairing = build_candidates(config.craters, image, shadows, shadows_own.band, memory)
    sun_own, light = build_sun(crater_weights, image, pairing, memory)
    if config.craters.method == "paper":
        arcs_own, craters = build_paper_craters(config.craters, image, memory)
        crater_stage = Stage("craters", run_paper_craters, arcs_own, image, shadows, light, out=craters)
    else:
        craters_own, craters = build_craters(config.craters, crater_weights, image, pairing, memory)
        crater_stage = Stage("craters", run_craters, craters_own, image, shadows, light, odometry, out=craters)
    navigation_own, navigation = build_navigation(config.navigation, has_camera, image.pixels.size, landmarks, memory)
    geometry = build_geometry(memory)
    if config.rocks.method == "paper":
        paper_own, rocks = build_paper_rocks(config.rocks, image, memory)
        rock_stages = [Stage("rocks", run_paper_rocks, paper_own, image, geometry, out=rocks)]
    else:
        search_own, candidates = build_rock_search(config.rocks, rock_weights, image, memory)
        rocks_own, rocks = build_rocks(config.rocks, image, candidates, memory)
        rock_stages = [
            Stage("rocks.search", run_rock_search, search_own, image, light.views, odometry, out=candidates),
            Stage("rocks", run_rocks, rocks_own, image, geometry, candidates, out=rocks),
        ]
    levelled = build_levelled(odometry_own, memory)
    inspection_own, seen = build_inspection(image.hardware.pixels, memory)
    terrain_own, terrain = mapping.build_terrain(seen, image.pyramid.layout, lander[0], memory)
    (south_own, north_own), hazard_own, hazards = build_hazard(terrain, memory)
    painting_own, pictures = build_pictures(image.hardware, memory)
    site_own, sites = build_site(config.hazard, terrain, memory)
    report = build_report(craters, memory)

    pyramid, views = image.pyramid, navigation.views  # the view as navigation settles it
    found_craters, found_rocks = Rows(craters.table, craters.count), Rows(rocks.table, rocks.count)
    noise_dn, abundance, outcomes = Value(image.noise_dn), Value(rocks.abundance), hazard_own.outcomes
    flag_sets = image.status, given.status, craters.status, navigation.status, rocks.status, sites.decision["status"]
    statuses = tuple(map(Value, (*flag_sets, correction.status)))

    # The step. Each stage has a name, a kernel, its own memory, its inputs and its output.
    stages = [
        Stage("image", run_image, image_own, out=image),
        Stage("view", run_view, None, states, has_camera, out=given),
        Stage("prediction", run_prediction, filter_own, given.views, out=prediction),
        Stage("odometry", run_odometry, odometry_own, pyramid, prediction.views, levelled, out=odometry),
        Stage("craters.shadows", run_shadows, shadows_own, image, out=flattened),
        Stage("craters.sun", run_sun, sun_own, image, shadows, prediction.views, craters.sun, odometry, out=light),
        crater_stage,
        Stage("navigation.early", run_navigation, navigation_own, craters.views, found_craters, odometry.motion,
              odometry.pose, EARLY, out=navigation),
        Stage("navigation.geometry", settle_geometry, None, craters.views, navigation.views, out=geometry),
        Stage("navigation", run_navigation, navigation_own, craters.views, found_craters, odometry.motion,
              odometry.pose, LATE, out=navigation),
        Stage("correction", run_correction, filter_own, given.views, prediction, odometry, navigation.fix,
              navigation.checks, out=correction),
        *rock_stages,
        Stage("odometry.levelling", level_odometry, odometry_own, pyramid, views, navigation.levelling, odometry,
              out=levelled),
        Stage("inspection", run_inspection, inspection_own, lander, pyramid, noise_dn, geometry, odometry.motion,
              found_rocks, abundance, (craters.unexamined, rocks.unexamined), out=seen),
        Stage("terrain.place", mapping.place_frame, terrain_own, lander, pyramid, views, prediction.aiding,
              Value(craters.sun["is_disputed"]), levelled, navigation.checks, seen, out=terrain),
        Stage("terrain.south", mapping.read_half, terrain_own, pyramid, levelled, seen, 0, out=terrain),
        Stage("terrain.north", mapping.read_half, terrain_own, pyramid, levelled, seen, 1, out=terrain,
              beside="terrain.south"),
        Stage("terrain.fuse", mapping.fuse_frame, terrain_own, lander, views, prediction.aiding, levelled, seen,
              out=terrain),
        Stage("terrain.relief", mapping.add_relief, terrain_own, views, seen, out=terrain),
        Stage("terrain.bumps", mapping.add_bumps, terrain_own, pyramid, views, seen, out=terrain,
              beside="terrain.relief"),
        Stage("terrain", mapping.add_objects, terrain_own, lander, views, found_craters, found_rocks, seen,
              out=terrain),
        Stage("hazard.south", try_lander, south_own, lander, margins, seen.evidence, terrain, 0, out=outcomes),
        Stage("hazard.north", try_lander, north_own, lander, margins, seen.evidence, terrain, 1, out=outcomes,
              beside="hazard.south"),
        Stage("hazard", settle_cells, hazard_own, lander, forbidden, views, found_craters, terrain, out=hazards),
        Stage("hazard.paint", paint, painting_own, image.hardware, terrain, hazards.reasons, out=pictures),
        Stage("site", run_site, site_own, lander, forbidden, views, levelled, found_rocks, abundance, seen, terrain,
              hazards, out=sites),
        Stage("report", run_report, None, lander, statuses, Value(prediction.aiding["mended"]), levelled.motion,
              craters, navigation, rocks, terrain, sites, out=report),
    ]  # fmt: skip

    def reset() -> None:
        reset_filter(filter_own)
        reset_odometry(odometry_own)
        reset_sun(sun_own)
        reset_navigation(navigation_own)
        mapping.reset_terrain(terrain_own, terrain)
        reset_site(site_own)

    reset()
    outputs = Outputs(report, rocks.table, navigation, correction.estimate, terrain, pictures)
    return Core(memory, image_own, image, states, stages, outputs, build_feeds(filter_own, memory), reset)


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
        threads: int = 1,
    ) -> None:
        """`mask` is nonzero on lander hardware. Two `threads` share each step, and give the same bytes as one.

        `verifier` (for craters) and `rock_verifier` are each a weights file's content, in place of the shipped one.
        """
        if type(threads) is not int or threads not in (1, 2):
            raise ValueError(f"threads must be 1 or 2, not {threads!r}")
        self.config, self.threads = config, threads
        self._core = core = build_core(
            config, mask=mask, flat_field=flat_field, verifier=verifier, landmarks=landmarks, keep_out=keep_out,
            rock_verifier=rock_verifier,
        )  # fmt: skip
        self._runner = Runner(core.stages, core.feeds.calls, threads, core.memory)
        self._take_samples, self._take_range, self._take_start, self._find_latest = self._runner.between_steps
        self._result, self._latest = ResultWrapper(core.outputs), EstimateWrapper(core.feeds.latest)
        self._state_bytes = core.states.view(np.uint8).data
        self.stages = MappingProxyType({stage.name: stage for stage in core.stages})

    def step(
        self, frame: np.ndarray | None, state: State = _NOTHING_KNOWN, after_stage: Callable[[str], None] | None = None
    ) -> Result:
        """Process a uint8 frame of height x width, or None for a frame that was lost.

        `after_stage` is called with each stage's name as it ends. The stages then run in order, on this thread.
        """
        core = self._core
        if frame is not None:
            check_frame(frame, core.image)
        if not isinstance(state, State):
            raise TypeError(f"state must be a State, not {type(state).__name__}")
        if not (after_stage is None or callable(after_stage)):
            raise TypeError(f"after_stage must be a function or None, not {type(after_stage).__name__}")
        load_frame(core.image_own, frame, core.image)
        write_state(state, self._state_bytes)
        self._runner.run(after_stage)
        return self._result()

    def run_stage(self, name: str) -> None:
        """Run one of `stages` again, on its buffers as they stand. For tools that fit a stage's constants."""
        self._runner.calls[name]()

    def feed_imu(self, samples: ArrayLike) -> None:
        """Rows of time_s, gx, gy, gz in rad/s and ax, ay, az in m/s2. Give those up to an exposure before its frame."""
        feeds, rows = self._core.feeds, arguments.imu_samples(samples)
        for first in range(0, len(rows), SAMPLES_AT_ONCE):
            batch = rows[first : first + SAMPLES_AT_ONCE]
            feeds.samples[: len(batch)], feeds.sample_count[0] = batch, len(batch)
            self._take_samples()

    def feed_range(self, time_s: float, range_m: float) -> None:
        """The distance to the ground along the camera's axis."""
        self._core.feeds.range[:] = arguments.number("time_s", time_s), arguments.number("range_m", range_m)
        self._take_range()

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
        self._core.feeds.initial_state[0] = arguments.initial_state(time_s, position_m, velocity_m_s, attitude, *sigmas)
        self._take_start()

    def estimate(self) -> Estimate | None:
        """The filter's, carried on to the latest IMU sample; None until it has started."""
        self._find_latest()
        return self._latest()

    def reset(self) -> None:
        """Forget earlier frames: the Sun's estimate, tracks, the filter, the terrain map and the site."""
        self._core.reset()

    def buffers(self) -> dict[str, int]:
        """Every buffer's size in bytes, by name."""
        return {name: buffer.nbytes for name, buffer in self._core.memory.buffers.items()}
