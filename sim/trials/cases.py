"""The grounds, lights, cameras, paths and wrong inputs on which cleared ground is scored, and the target of each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sim.render import Sensor
from sim.terrain import Landform


@dataclass(frozen=True)
class Case:
    """One kind of flight. A seed draws the ground, the Sun, the reflectance law, the yaw and the course."""

    title: str
    least_cleared: float = 0.0  # the target: a share of the safe ground
    most_unsafe: float = 0.005  # the target: a share of the cleared ground
    draws_of: str | None = None  # the case whose ground, Sun and path this one repeats, seed for seed

    sun_elevation_deg: tuple[float, float] = (15.0, 45.0)
    terrain: Mapping[str, float] = field(default_factory=dict)  # replaces what is drawn; a tilt lies across the light
    landform: Landform | None = None  # Its azimuth counts from the Sun's, and it is moved by up to 9 m.

    side_px: int = 512
    focal_px: float = 500.0
    sensor: Sensor = Sensor()
    lander_span_m: float = 0.0
    tilt_deg: float = 0.0

    range_m: float = 50.0  # to the ground in the middle of the view, half way along
    travel_m: float = 14.0
    frames: int = 25
    rate_hz: float = 5.0
    descent_frames: int = 0  # further frames, straight down to a quarter of the height
    hill_frames: int = 0  # further frames, after a cut to a hover over a 16° hill

    sun_error_deg: float = 0.0  # added to the azimuth that the core is given
    altimeter_scale: float = 1.0
    has_map: bool = False  # With a map, each state has a prior for the position.


def at_rate(case: Case, rate_hz: float | None) -> Case:
    """The same path in the same time, with more frames or fewer. A seed draws the same ground, Sun and course."""
    if rate_hz is None:
        return case
    ratio = rate_hz / case.rate_hz
    descent, hill = round(case.descent_frames * ratio), round(case.hill_frames * ratio)
    frames = round((case.frames - 1) * ratio) + 1
    return replace(case, rate_hz=rate_hz, frames=frames, descent_frames=descent, hill_frames=hill)


_RIDGES = Landform(kind="ridges", width_m=18, height_m=1.4)
# Smooth enough to be cleared if its tilt goes unnoticed.
_SMOOTH = {"crater_density": 0.3, "largest_crater_m": 3, "rock_abundance": 0.002, "roughness": 0.5, "hills": 0}

CASES = {
    "level": Case("Level as a whole, Sun 15° to 45°", 0.60),
    "hills": Case("Hills", 0.40, terrain={"hills": 3}),
    "ridges": Case("Ridges along the light, 18 m apart and 1.4 m high", 0.35, landform=_RIDGES),
    "ridges_oblique": Case("The same ridges at 45° to the light", landform=Landform(azimuth_deg=45)),
    "ridges_across": Case("The same ridges across the light", landform=Landform(azimuth_deg=90)),
    "ridges_short": Case(
        "Ridges along the light, 7 m apart and 0.5 m high", landform=Landform(width_m=7, height_m=0.5)
    ),
    "ridges_long": Case("Ridges along the light, 40 m apart and 3 m high", landform=Landform(width_m=40, height_m=3)),
    "trough": Case("A trough along the light", 0.45, landform=Landform(kind="trough", width_m=16, height_m=1.5)),
    "scarp": Case("A scarp along the light, 1 m high", landform=Landform(kind="scarp", width_m=2, height_m=1)),
    "pitted": Case(
        "Many small craters and few rocks, Sun 8° to 40°",
        sun_elevation_deg=(8, 40),
        terrain={"crater_density": 2.5, "largest_crater_m": 4, "rock_abundance": 0.005, "roughness": 1.5},
    ),
    "gamma": Case("A gamma of 2.2", 0.50, sensor=Sensor(gamma=2.2)),
    "vignetting": Case("Vignetting to a third in the corners", 0.50, sensor=Sensor(vignetting=2 / 3)),
    "albedo": Case("Albedo varying by 9 %", 0.50, terrain={"albedo_variation": 0.09}),
    "mottled": Case("Patches of 2 m whose albedo varies by 9 %", 0.50, terrain={"mottling": 0.09}),
    "pale_shadows": Case(
        "Shadows at half the median's brightness, with fixed-pattern noise, Sun 5° to 15°",
        0.25,
        sun_elevation_deg=(5, 15),
        sensor=Sensor(glare=0.45, fixed_pattern=0.008, fixed_gain_pattern=0.01),
    ),
    "sun_2": Case("Sun 2°", sun_elevation_deg=(2, 2)),
    "sun_6": Case("Sun 6°", 0.35, sun_elevation_deg=(6, 6)),
    "sun_60": Case("Sun 60°", 0.25, sun_elevation_deg=(60, 60)),
    "sun_80": Case("Sun 80°", sun_elevation_deg=(80, 80)),
    "own_shadow": Case("The lander's shadow in view, Sun 65° to 75°", sun_elevation_deg=(65, 75), lander_span_m=5),
    "hillside": Case("A 15° hillside", terrain={**_SMOOTH, "slope_deg": 15}),
    "sun_reversed": Case("The Sun's azimuth given 180° off", sun_error_deg=180),
    "mapped": Case("Level, with a map", 0.60, has_map=True),
    "altimeter_half": Case(
        "An altimeter reading half, with a map", draws_of="mapped", altimeter_scale=0.5, has_map=True
    ),
    "hover_hillside": Case("A hover over a 16° hillside", terrain={**_SMOOTH, "slope_deg": 16}, travel_m=0),
    "lost_track": Case("Level ground, a lost track, then a hover over a 16° hill", terrain=_SMOOTH, hill_frames=10),
    "tilted": Case("A camera tilted 30°", tilt_deg=30),
    "few_frames": Case("Level, in 6 frames at 1 Hz", draws_of="level", frames=6, rate_hz=1),
    "many_frames": Case("Level, in 289 frames at 60 Hz", draws_of="level", frames=289, rate_hz=60),
    "descent": Case("Level, then straight down to 12 m", draws_of="level", descent_frames=25),
}

# The hill of `hill_frames`: a scarp so wide that its face is a plane in view, and so far that the start is level.
HILL = Landform(kind="scarp", width_m=300, height_m=300 * math.tan(math.radians(16)))
HILL_DISTANCE_M = 1000.0
