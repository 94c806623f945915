"""The rig file: devices, where they stand, the table's survey, the lighting plan and its limits."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field
from pathlib import Path
from typing import Any

from hil.calibration_targets import Gnomon, Marker
from hil.cameras.driver import CameraSettings
from hil.lamps.bank import by_device
from hil.lamps.driver import FULL, LampSettings
from onboard import Camera
from onboard.limits import Settings, setting
from sim.common.errors import InputError
from sim.formats.settings import build, build_config, read_toml
from sim.formats.text import nearest_hint
from sim.terrain.landforms import Landform

VERSION = 1
DEFAULT_RIG = Path(__file__).with_name("default.toml")


def _refuse_repeats(what: str, keys: Iterable[object]) -> None:
    seen = set()
    for key in keys:
        if key in seen:
            raise ValueError(f"{what} must differ, but {key} is there twice")
        seen.add(key)


@dataclass(frozen=True, kw_only=True)
class Lens(Settings):
    """The lens by its data sheet, until it is calibrated."""

    focal_px: float = setting(600.0, 10, 1e6)
    centre_px: tuple[float, float] | None = None  # the middle of the frame if left out
    distortion: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Mount(Settings):
    """The camera's pose by tape measure, until it is calibrated."""

    east_m: float = setting(0.0, -100, 100)
    north_m: float = setting(0.0, -100, 100)
    up_m: float = setting(2.7, 0.1, 100)
    tilt_deg: float = setting(0.0, -80, 80)  # from straight down, towards the heading
    heading_deg: float = setting(0.0, -360, 360)  # of image up, clockwise from north
    roll_deg: float = setting(0.0, -360, 360)


@dataclass(frozen=True, kw_only=True)
class Feature(Settings):
    """A surveyed crater or rock."""

    name: str = ""
    east_m: float = setting(MISSING, -100, 100)
    north_m: float = setting(MISSING, -100, 100)
    up_m: float = setting(0.0, -10, 10)  # of a crater's rim, or of a rock's foot
    diameter_m: float = setting(MISSING, 0.001, 100)
    height_m: float | None = setting(None, 0.0001, 10)  # from a crater's floor to its rim, or a rock's foot to its top


@dataclass(frozen=True, kw_only=True)
class Table(Settings):
    """Its axes are east, north and up from the middle of the level sand."""

    width_m: float = setting(2.0, 0.05, 100)  # west to east
    length_m: float = setting(2.0, 0.05, 100)
    craters: tuple[Feature, ...] = ()
    rocks: tuple[Feature, ...] = ()
    landforms: tuple[Landform, ...] = ()
    markers: tuple[Marker, ...] = ()
    gnomon: Gnomon = Gnomon()
    seed: int = setting(7, 0, 2**32)  # of a virtual table's grain

    def __post_init__(self) -> None:
        super().__post_init__()
        for kind in ("craters", "rocks"):
            named = []
            for number, feature in enumerate(getattr(self, kind), 1):
                if abs(feature.east_m) > self.width_m / 2 or abs(feature.north_m) > self.length_m / 2:
                    raise ValueError(f"{kind} has number {feature.name or number} off the table; its middle is 0, 0")
                named.append(dataclasses.replace(feature, name=feature.name or str(number)))
            _refuse_repeats(kind, (feature.name for feature in named))
            object.__setattr__(self, kind, tuple(named))
        _refuse_repeats("markers", (marker.id for marker in self.markers))


@dataclass(frozen=True, kw_only=True)
class Step(Settings):
    name: str
    levels: Mapping[str, int]  # by lamp; the others are off
    frames: int = setting(10, 1, 100_000)
    exposure_ms: float | None = setting(None, 0.01, 1000)  # in place of the camera's

    def __post_init__(self) -> None:
        super().__post_init__()
        levels = list(self.levels.values()) if isinstance(self.levels, Mapping) else []
        if not any(levels) or not all(type(level) is int and 0 <= level <= FULL for level in levels):
            raise ValueError(f"levels must light a lamp, with whole numbers from 0 to {FULL}, as in {{left = {FULL}}}")

    @property
    def lit(self) -> dict[str, int]:
        return {name: level for name, level in self.levels.items() if level}

    @property
    def lone_lamp(self) -> str | None:
        return next(iter(self.lit)) if len(self.lit) == 1 else None


@dataclass(frozen=True, kw_only=True)
class Limits(Settings):
    """What a run must meet. One that is None is reported but not judged."""

    min_found: float = setting(1.0, 0, 1)  # share of the craters in view, in a step's worst frame
    max_false: int = setting(0, 0, 1_000_000)  # craters, in a step's worst frame
    max_error_m: float | None = setting(None, 0, 100)
    max_shift_m: float | None = setting(None, 0, 100)
    min_rocks_found: float | None = setting(None, 0, 1)
    min_cleared: float | None = setting(None, 0, 1)  # share of the truly safe ground
    max_unsafe: float | None = setting(None, 0, 1)  # share of the cleared ground
    max_height_error_m: float | None = setting(None, 0, 100)  # RMS over the terrain map
    max_latency_ms: float | None = setting(None, 0, 1e6)
    max_dropped: int | None = setting(None, 0, 1_000_000_000)
    max_faults: int | None = setting(None, 0, 1_000_000_000)
    floor_px: float = setting(12.0, 0, 4096)  # Smaller craters, true or false, count for nothing.


@dataclass(frozen=True, kw_only=True)
class Rig(Settings):
    path: Path
    camera: CameraSettings
    lens: Lens = Lens()
    mount: Mount = Mount()
    lamps: tuple[LampSettings, ...] = ()
    table: Table = Table()
    steps: tuple[Step, ...] = ()  # one for each lamp, at full level, if left out
    limits: Limits = Limits()
    core: Mapping[str, Any] = field(default_factory=dict)  # as in a --config file

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.lamps:
            raise ValueError('no [[lamps]]; a lamp without a controller takes driver = "operator"')
        names = [lamp.name for lamp in self.lamps]
        _refuse_repeats("lamps", names)
        wired = [lamp for lamp in self.lamps if lamp.driver != "operator"]
        _refuse_repeats("lamps", (f"{lamp.port} channel {lamp.channel}" for lamp in wired))
        _refuse_repeats("the devices' ports", [self.camera.device, *(group[0].port for group in by_device(wired))])
        if not self.steps:
            object.__setattr__(self, "steps", tuple(Step(name=name, levels={name: FULL}) for name in names))
        _refuse_repeats("steps", (step.name for step in self.steps))
        for step in self.steps:
            for name in step.levels.keys() - names:
                raise ValueError(f"step '{step.name}' lights '{name}', which is no lamp{nearest_hint(name, names)}")
        if not isinstance(self.core, Mapping):
            raise TypeError("core must be a table, as in [core.craters]")

    @property
    def nominal_camera(self) -> Camera:
        width, height, lens = self.camera.width, self.camera.height, self.lens
        cx_px, cy_px = lens.centre_px or ((width - 1) / 2, (height - 1) / 2)
        return Camera(width, height, lens.focal_px, lens.focal_px, cx_px, cy_px, lens.distortion)

    def step(self, name: str | None) -> Step:
        """The step of that name, or the first."""
        for step in self.steps:
            if name in (None, step.name):
                return step
        raise InputError(f"{self.path}: no step '{name}'; it has {', '.join(step.name for step in self.steps)}")


def read_rig(path: str | Path = DEFAULT_RIG) -> Rig:
    rig = build(Rig, read_toml(path, VERSION), str(path), path=Path(path))
    try:
        camera = rig.nominal_camera
    except ValueError as error:
        raise InputError(f"{path}: lens: {error}") from error
    build_config(rig.core, f"{path}: [core]", camera.width, camera.height, camera)
    return rig
