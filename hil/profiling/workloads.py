"""Frames to time the core on, when the user brings none."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hil.stream import DEFAULT_RATE_HZ
from onboard import Camera, Config, Pipeline, State
from onboard.navigation.landmarks import Landmarks
from sim.common.source import Frame, Source
from sim.formats.maps import SiteMap
from sim.render import Sun, expose, pinhole, render_ortho
from sim.terrain import Grid, Terrain, TerrainSettings


class Mode(NamedTuple):
    width: int
    height: int
    rate_hz: float


MODES = {
    "mt9v034": Mode(752, 480, 60),
    "mt9v034-bin2": Mode(376, 240, 60),
    "mt9v034-bin4": Mode(188, 120, 60),
    # Wu, Mu and Deng 2022 list these for their camera.
    "paper-960": Mode(1280, 960, 45),
    "paper-720": Mode(1280, 720, 60),
    "paper-480": Mode(640, 480, 80),
    "paper-240": Mode(320, 240, 160),
    "change3": Mode(1024, 1024, 10),  # and Chang'E-4
    "change5": Mode(2352, 1728, 10),
}
CIRCLE_PX = 20  # the radius of a flyover's path
GSD_M = 0.1  # fine enough to resolve the obstacle limit, so the hazard stage does all its work
SUN_AZIMUTH_DEG, SUN_ELEVATION_DEG = 250.0, 25.0
_LAP_FRAMES = 32
_PRIOR_SIGMA_PX = 10


class Flyover:
    """A `Source`: level circles over a north-up picture of the ground, looking straight down, with every state known.

    Frames are crops at whole pixels, so they keep the picture's own sharpness and noise, and cost nothing to make.
    """

    mask: np.ndarray | None = None

    def __init__(
        self,
        ground: np.ndarray,
        count: int,
        rate_hz: float = 10.0,
        gsd_m: float = GSD_M,
        sun_azimuth_deg: float = SUN_AZIMUTH_DEG,
    ) -> None:
        self.height, self.width = (side - 2 * CIRCLE_PX for side in ground.shape)
        self._focal_px = float(max(self.width, self.height))
        self.camera: Camera | None = pinhole(self.width, self.height, self._focal_px)
        self.count: int | None = count
        self._ground, self._rate_hz, self._gsd_m, self._sun_azimuth_deg = ground, rate_hz, gsd_m, sun_azimuth_deg

    def __iter__(self) -> Iterator[Frame]:
        for index in itertools.islice(itertools.count(), self.count):
            angle = 2 * math.pi * index / _LAP_FRAMES
            yield self._frame(index, round(CIRCLE_PX * math.cos(angle)), round(CIRCLE_PX * math.sin(angle)))

    @property
    def site_map(self) -> SiteMap:
        return SiteMap(self.landmarks())

    def landmarks(self) -> Landmarks | None:
        """A map of the craters that the core finds from the circle's centre."""
        frame = self._frame(0, 0, 0)
        craters = Pipeline(Config(self.width, self.height)).step(frame.pixels, frame.state).craters
        east_px, north_px = craters["x_px"] - (self.width - 1) / 2, (self.height - 1) / 2 - craters["y_px"]
        if not len(craters):
            return None
        return Landmarks(east_px * self._gsd_m, north_px * self._gsd_m, craters["diameter_px"] * self._gsd_m)

    def _frame(self, index: int, east_px: int, north_px: int) -> Frame:
        left, top, gsd_m = CIRCLE_PX + east_px, CIRCLE_PX - north_px, self._gsd_m
        state = State(
            time_s=index / self._rate_hz, qw=0, qx=1, qy=0, qz=0, altitude_m=self._focal_px * gsd_m,
            sun_azimuth_deg=self._sun_azimuth_deg, sun_elevation_deg=SUN_ELEVATION_DEG,
            east_m=east_px * gsd_m, north_m=north_px * gsd_m, position_sigma_m=_PRIOR_SIGMA_PX * gsd_m,
        )  # fmt: skip
        return Frame(index, self._ground[top : top + self.height, left : left + self.width], state)


def rendered_ground(width: int, height: int) -> np.ndarray:
    """Cratered, rocky ground for a flyover with frames of this size. The same on every machine."""
    grid = Grid.centred(0, 0, GSD_M, height + 2 * CIRCLE_PX, width + 2 * CIRCLE_PX)
    terrain = Terrain(TerrainSettings(seed=1, rock_abundance=0.02))
    return expose(render_ortho(terrain, grid, Sun(SUN_AZIMUTH_DEG, SUN_ELEVATION_DEG)).radiance)


def recorded_rate_hz(source: Source) -> float:
    times_s = [frame.state.time_s for frame in itertools.islice(source, 8) if frame.state.time_s is not None]
    period_s = np.median(np.diff(times_s)) if len(times_s) > 1 else 0
    return float(f"{1 / period_s:.4g}") if 1e-6 < period_s < 1e6 else DEFAULT_RATE_HZ
