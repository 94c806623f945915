"""One landing in closed loop, judged on the true terrain."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from onboard import Camera, Pipeline, Result
from onboard.hazard.settings import Lander
from sim.common.errors import InputError
from sim.common.source import Frame
from sim.flight.descent_law import DescentLaw
from sim.flight.ground_below import GroundBelow
from sim.flight.guidance import DivertLaw, Estimate, Guidance
from sim.flight.landing import Landing
from sim.flight.navigator import Navigator
from sim.flight.track import Track
from sim.flight.vehicle import PointMass
from sim.formats.maps import SiteMap
from sim.formats.settings import build_config
from sim.run.core_setup import CoreSetup
from sim.scenario.settings import ImuSettings
from sim.scenario.world import World
from sim.scoring.safety import touchdown
from sim.terrain import Grid, Terrain
from sim.terrain.windows import WindowedTerrain

VERDICTS = ("safe", "unsafe", "refused", "crashed")
_STEP_S = 0.1
_LONGEST_S = 3600.0  # A lander that is still flying by then has refused.
_CELLS_A_FOOTPRINT = 100
_ROOM_M = 500.0  # A user's rasters are read this far around the approach, and four altitudes more.


@dataclass(frozen=True)
class Outcome:
    """How a landing ended, beside how it would have ended blind, on the target."""

    verdict: str  # one of VERDICTS
    east_m: float  # where the lander truly was at the end
    north_m: float
    slope_deg: float | None  # of the ground there, if it touched down
    obstacle_m: float | None
    site_miss_m: float | None  # from the nearest site that the core ever cleared
    divert_m: float  # from the target
    time_s: float
    fuel_left_kg: float
    frames: int
    blind_verdict: str
    blind_slope_deg: float
    blind_obstacle_m: float
    estimate_error_m: float | None = None  # east and north, at the end


class Flight:
    """A `Source` that steers by what is made of it.

    Take its `pipeline`, step each frame through that, call `observe` with the result, and at the end read `outcome`.
    The flight feeds the pipeline its IMU and its altimeter itself, since guidance needs them between frames.
    """

    def __init__(self, landing: Landing, guidance: Guidance | None = None, outlines: bool = True) -> None:
        approach = landing.approach
        self._landing, self._outlines = landing, outlines
        self._guidance = guidance or _shipped_law(landing)
        self._target_m = np.array([approach.target_east_m, approach.target_north_m])
        room_m = approach.range_m + _ROOM_M + 4 * approach.altitude_m
        needed = (*(self._target_m - room_m), *(self._target_m + room_m))
        self.world = world = World(
            landing, needed, "the landing", WindowedTerrain if approach.reuse_ground else Terrain
        )
        self.camera: Camera | None = world.camera
        self.width, self.height, self.mask = world.camera.width, world.camera.height, world.mask
        self.count: int | None = None

        self._ground = GroundBelow(world.terrain)
        self._target_up_m = self._ground.height_m(self._target_m)
        self._body = body = self._start()
        self._braking_m_s2 = -approach.braking_m_s2 * body.velocity_m_s / (math.hypot(*body.velocity_m_s) or 1.0)
        body.settle(self._braking_m_s2)
        self._altitude_m = approach.altitude_m
        step_s = 1 / world.imu.rate_hz
        before_m = body.position_m - (body.velocity_m_s - self._braking_m_s2 * step_s / 2) * step_s
        self.track = Track(world.imu.rate_hz, np.r_[before_m, body.attitude], np.r_[body.position_m, body.attitude])
        self._handover = world.instruments.hand_over(world.in_site(self.track.pose_at(0)), body.velocity_m_s)
        self._navigator: Navigator | None = None
        self._frames, self._exposed_s, self._is_refused = 0, 0.0, False
        self._cleared_m: list[np.ndarray] = []

    def __iter__(self) -> Iterator[Frame]:
        camera, imu, track = self._landing.camera, self.world.imu, self.track
        # A caller who steps a pipeline of their own making gets a second one to navigate by.
        own_core = self.pipeline() if self._navigator is None else None
        slot, slowing = 0, 1
        while self._altitude_m > 0 and not self._is_refused:
            exposed_s = slot / camera.rate_hz
            # A sample is known a step after its time, and no result comes before the samples reach its exposure.
            due = max(imu.first_after(exposed_s + camera.latency_s), imu.first_after(exposed_s) + 1)
            if track.step < due:
                command_steps = slowing * max(round(_STEP_S * imu.rate_hz), 1)
                self._advance(min(due - track.step, command_steps - track.step % command_steps), is_guided=slot > 0)
                continue
            approach, altitude_m = self._landing.approach, self._estimate(exposed_s).altitude_m
            if approach.last_frame_m and altitude_m < approach.last_frame_m:
                self._measure_range(slot, exposed_s)
            elif self._frames or approach.first_frame_m is None or altitude_m <= approach.first_frame_m:
                frame = self._shoot(exposed_s)
                if own_core is not None:
                    own_core.step(frame.pixels, frame.state)
                yield frame
            slowing = round(math.sqrt(max(altitude_m / (approach.full_rate_m or math.inf), 1)))
            slot += slowing

    def observe(self, result: Result) -> None:
        site = result.site
        if result.may_land and site and site.offset_east_m is not None and site.offset_north_m is not None:
            below_m = self.track.pose_at(self._exposed_s).position_m[:2]
            self._cleared_m.append(np.add(below_m, (site.offset_east_m, site.offset_north_m)))
        self._guidance.see(result, self._estimate(self._exposed_s, result))

    def outcome(self, lander: Lander) -> Outcome:
        body, vehicle, terrain = self._body, self._landing.vehicle, self.world.terrain
        place_m = body.position_m[:2]
        verdict, slope_deg, obstacle_m, miss_m = "refused", None, None, None
        if not self._is_refused:
            verdict, slope_deg, obstacle_m = touchdown_verdict(terrain, lander, place_m)
            miss_m = min((math.dist(place_m, site_m) for site_m in self._cleared_m), default=None)
            sink_m_s, drift_m_s = -body.velocity_m_s[2], math.hypot(*body.velocity_m_s[:2])
            if sink_m_s > vehicle.hardest_sink_m_s or drift_m_s > vehicle.hardest_drift_m_s:
                verdict = "crashed"
        east_m, north_m = (place_m + self.world.origin_m).tolist()
        error_m = math.dist((east_m, north_m), self._estimate(self.track.time_s).position_m[:2])
        return Outcome(
            verdict, east_m, north_m, slope_deg, obstacle_m, miss_m, math.dist(place_m, self._target_m),
            self.track.time_s, body.fuel_kg, self._frames, *touchdown_verdict(terrain, lander, self._target_m), error_m,
        )  # fmt: skip

    def pipeline(
        self, config: dict[str, Any] | None = None, site_map: SiteMap | None = None, verifier: bytes | None = None
    ) -> Pipeline:
        """The core that is to fly, from a config file's table, with its filter started.

        The landing's target, map and IMU serve unless others are given.
        """
        landing, config = self._landing, dict(config or {})
        east_m, north_m = (self._target_m + self.world.origin_m).tolist()
        target = {"target_east_m": east_m, "target_north_m": north_m}
        if landing.approach.target_pull is not None:
            target["target_pull"] = landing.approach.target_pull
        config["hazard"] = target | config.get("hazard", {})
        imu_errors = {name: value for name, value in vars(landing.imu or ImuSettings()).items() if name != "rate_hz"}
        config["filter"] = imu_errors | config.get("filter", {})
        built = build_config(config, "config", self.width, self.height, self.camera)
        site_map = site_map or self.world.site_map or SiteMap()
        core = CoreSetup(built, self.mask, verifier=verifier, site_map=site_map).pipeline()
        if self.track.step == 0:
            target_m = np.array([east_m, north_m, self._target_up_m])
            self._navigator = Navigator(
                core, self._handover, self.world.gravity, target_m, landing.vehicle.camera_height_m
            )
        return core

    def _start(self) -> PointMass:
        approach, vehicle, gravity = self._landing.approach, self._landing.vehicle, self.world.gravity
        heading = math.radians(approach.heading_deg)
        ahead = np.array([math.sin(heading), math.cos(heading), 0.0])
        place_m = self._target_m - approach.range_m * ahead[:2]
        up_m = self._ground.height_m(place_m, approach.altitude_m) + approach.altitude_m + vehicle.camera_height_m
        up = gravity.up(position_m := np.r_[place_m, up_m])
        level = ahead - (ahead @ up) * up
        velocity_m_s = approach.speed_m_s * level / np.linalg.norm(level) - approach.sink_m_s * up
        return PointMass(vehicle, position_m, velocity_m_s, gravity)

    def _advance(self, steps: int, is_guided: bool) -> None:
        """Fly some steps of the IMU on one command. Until the first result is due the lander flies on as it began."""
        body, track, imu = self._body, self.track, self.world.imu
        wanted = self._guidance.steer(self._estimate(track.time_s)) if is_guided else self._braking_m_s2
        if wanted is None or track.time_s > _LONGEST_S:
            self._is_refused = True
            return
        first = track.step
        track.extend(body.advance(_as_acceleration(wanted), 1 / imu.rate_hz, steps))
        self._computer.core.feed_imu(imu.read(first, track.since(first - 1)))
        ground_m = self._ground.height_m(body.position_m[:2], self._altitude_m)
        self._altitude_m = float(body.position_m[2] - self._landing.vehicle.camera_height_m - ground_m)

    def _shoot(self, time_s: float) -> Frame:
        frame = self.world.shoot(self._frames, time_s, self.track.pose_at, self._outlines)[0]
        self._frames, self._exposed_s = self._frames + 1, time_s
        return dataclasses.replace(frame, state=self._computer.with_prior(frame.state, time_s))

    def _measure_range(self, slot: int, time_s: float) -> None:
        """Along the camera's axis, to ground that is taken to be level: the lander is low, and nearly upright."""
        faults, ((east_m, north_m, up_m), (_, qx, qy, _)) = self.world.faults_at(time_s), self.track.pose_at(time_s)
        if "altitude" not in {*self._landing.states.omit, *(part for fault in faults for part in fault.lose)}:
            altitude_m = up_m - self._ground.height_m(np.array([east_m, north_m]), self._altitude_m)
            altitude_m += sum(fault.altitude_error_m for fault in faults)
            dip = max(2 * (qx * qx + qy * qy) - 1, 0.01)
            self._computer.core.feed_range(time_s, self.world.instruments.read_range_m(slot, altitude_m / dip))

    def _estimate(self, time_s: float, result: Result | None = None) -> Estimate:
        return self._computer.estimate(time_s, self._body.hover_s, result)

    @property
    def _computer(self) -> Navigator:
        assert self._navigator is not None, "a flight has no estimate before it starts"
        return self._navigator


def fly(
    landing: Landing,
    config: dict[str, Any] | None = None,
    guidance: Guidance | None = None,
    site_map: SiteMap | None = None,
    verifier: bytes | None = None,
) -> Outcome:
    """Fly one landing. `config` is the table of a config file, as in {"lander": {"footprint_m": 4}}."""
    flight = Flight(landing, guidance, outlines=False)
    pipeline = flight.pipeline(config, site_map, verifier)
    for frame in flight:
        flight.observe(pipeline.step(frame.pixels, frame.state))
    return flight.outcome(pipeline.config.lander)


def touchdown_verdict(terrain: Terrain, lander: Lander, place_m: np.ndarray) -> tuple[str, float, float]:
    """Safe or unsafe, the worst tilt in degrees and the tallest obstacle in metres, for a lander set down here."""
    cell_m, middle = lander.footprint_m / _CELLS_A_FOOTPRINT, _CELLS_A_FOOTPRINT // 2 + 2
    heights_m = terrain.heights(Grid.centred(place_m[0], place_m[1], cell_m, 2 * middle + 1, 2 * middle + 1))
    slope_deg, obstacle_m = map(float, touchdown(heights_m, cell_m, lander, middle, middle))
    is_safe = slope_deg <= lander.slope_limit_deg and obstacle_m <= lander.obstacle_limit_m
    return "safe" if is_safe else "unsafe", slope_deg, obstacle_m


def _shipped_law(landing: Landing) -> Guidance:
    divert = DivertLaw(landing.guidance)
    return DescentLaw(landing.gates, landing.approach.heading_deg, divert) if landing.gates else divert


def _as_acceleration(wanted: Any) -> np.ndarray:
    try:
        if (acceleration := np.array(wanted, float)).shape == (3,) and np.isfinite(acceleration).all():
            return acceleration
    except (TypeError, ValueError):
        pass
    raise InputError(f"--guidance: steer must return three finite numbers or None, not {wanted!r}")
