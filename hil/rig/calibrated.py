"""A rig's calibration folder. What has not been measured yet comes from the rig file."""

import contextlib
import dataclasses
import functools
import json
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from hil.rig.light import LightField
from hil.rig.projection import TableProjection
from hil.rig.settings import Rig, Step
from hil.virtual.table import exact_light
from onboard import Camera, State
from onboard.flat_field import FlatField
from onboard.limits import Settings, setting
from sim.common.errors import InputError
from sim.formats.cameras import fit_camera, read_camera
from sim.formats.flat_field import read_flat_field
from sim.formats.output import check_replaceable, write_json
from sim.formats.settings import build, check_version
from sim.formats.text import read_text

FILES = {"lens": "lens.yaml", "flat": "flat.npz", "table": "pose.json", "lamps": "lamps.json"}  # by `calibrate` command
ROS_LENS_FILE = "lens_ros.yaml"
_SAME_LENS = 1e-3  # of the focal length


@dataclass(frozen=True)
class Pose:
    VERSION: ClassVar[int] = 1

    position_m: tuple[float, float, float]
    attitude: tuple[float, float, float, float]  # qw, qx, qy, qz
    residual_m: float
    lens: tuple[float, ...]  # A pose holds only for the lens that it was found with.


@dataclass(frozen=True)
class Direction(Settings):
    """To a lamp from the middle of the table."""

    name: str
    azimuth_deg: float = setting(MISSING, -360, 360)
    elevation_deg: float = setting(MISSING, 0.01, 90)
    residual_deg: float = 0.0
    light: LightField | None = None


@dataclass(frozen=True)
class Directions:
    VERSION: ClassVar[int] = 2  # Version 1 had no light fields.

    lamps: tuple[Direction, ...]


T = TypeVar("T", Pose, Directions)


def lens_signature(camera: Camera) -> tuple[float, ...]:
    """The intrinsics as shares of the frame, so that they are the same in a binned mode."""
    shares = camera.fx_px / camera.width, (camera.cx_px + 0.5) / camera.width, (camera.cy_px + 0.5) / camera.height
    return (*shares, *(camera.distortion or (0.0,))[:1])


class Calibrated:
    """Each file is read when first needed, so that a stale one never stops the command that replaces it."""

    def __init__(self, rig: Rig, folder: Path | None, is_virtual: bool = False) -> None:
        self.rig, self.folder, self.is_virtual = rig, folder, is_virtual

    def found(self, what: str) -> Path | None:
        path = None if self.folder is None else self.folder / FILES[what]
        return path if path and path.exists() else None

    @property
    def missing(self) -> list[str]:
        return [what for what in FILES if not self.found(what)]

    @functools.cached_property
    def camera(self) -> Camera:
        size = self.rig.camera.width, self.rig.camera.height
        path = self.found("lens")
        return self.rig.nominal_camera if path is None else fit_camera(read_camera(path, size), *size, str(path))

    @functools.cached_property
    def flat_field(self) -> FlatField | None:
        path, camera = self.found("flat"), self.rig.camera
        flat_field = read_flat_field(path) if path else None
        if flat_field is not None and flat_field.dark.shape != (camera.height, camera.width):
            raise InputError(f"{path}: not for {camera.width} x {camera.height} frames; run `calibrate flat` again")
        return flat_field

    @functools.cached_property
    def projection(self) -> TableProjection:
        path, camera = self.found("table"), self.camera
        pose = _read(path, Pose) if path else None
        lens = lens_signature(camera)
        if pose and (len(pose.lens) != len(lens) or math.dist(pose.lens, lens) > _SAME_LENS):
            raise InputError(f"{path}: was measured with another lens calibration; run `calibrate table` again")
        try:
            return (
                TableProjection(camera, pose.position_m, pose.attitude)
                if pose
                else TableProjection.nominal(self.rig, camera)
            )
        except ValueError as error:
            raise InputError(f"{path or self.rig.path}: {error}") from error

    @functools.cached_property
    def measured_directions(self) -> dict[str, Direction]:
        path = self.found("lamps")
        return {lamp.name: lamp for lamp in _read(path, Directions).lamps} if path else {}

    @functools.cached_property
    def light_fields(self) -> dict[str, LightField]:
        """By lamp. A rig file says nothing of a real lamp's beam or strength, but a twin's are known."""
        fields = {name: lamp.light for name, lamp in self.measured_directions.items() if lamp.light}
        rig, has_flat_field = self.rig, self.flat_field is not None
        for lamp in rig.lamps if self.is_virtual else ():
            if lamp.name not in fields:
                with contextlib.suppress(ValueError):  # The camera sees no table, or the lamp does not face all of it.
                    projection, exposure_ms = TableProjection.nominal(rig), rig.camera.exposure_ms
                    fields[lamp.name] = exact_light(rig.table, projection, lamp.position_m, exposure_ms, has_flat_field)
        return fields

    def light_fields_of(self, step: Step) -> list[LightField]:
        """Empty unless each of its lamps has one at the step's level."""
        fields = [field for name, field in self.light_fields.items() if field.level == step.lit.get(name)]
        return fields if len(fields) == len(step.lit) else []

    def direction(self, levels: Mapping[str, int]) -> Direction:
        """Of the lamp that gives the middle of the table the most light."""
        lamp = max(self.rig.lamps, key=lambda lamp: levels.get(lamp.name, 0) / lamp.distance_m**2)
        return self.measured_directions.get(lamp.name) or Direction(lamp.name, lamp.azimuth_deg, lamp.elevation_deg)

    def state(self, step: Step) -> State:
        """What the core is told during a step, but for the time."""
        (qw, qx, qy, qz), (east_m, north_m, up_m) = self.projection.attitude, self.projection.position_m
        lamp = self.direction(step.levels)
        return State(
            qw=qw, qx=qx, qy=qy, qz=qz, altitude_m=up_m, east_m=east_m, north_m=north_m, position_sigma_m=0.0,
            sun_azimuth_deg=lamp.azimuth_deg, sun_elevation_deg=lamp.elevation_deg,
        )  # fmt: skip


def check_measurement_replaceable(path: Path, kind: type[Pose | Directions]) -> None:
    head = rb'\{\s*"version": [1-%d],\s*"%s"' % (kind.VERSION, dataclasses.fields(kind)[0].name.encode())
    check_replaceable(path, head, "a camera's pose" if kind is Pose else "a list of lamps' directions")


def write_measurement(path: Path, measurement: Pose | Directions) -> None:
    check_measurement_replaceable(path, type(measurement))
    write_json(path, {"version": measurement.VERSION, **dataclasses.asdict(measurement)})


def _read(path: Path, kind: type[T]) -> T:
    try:
        document: Any = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from error
    if not isinstance(document, dict):
        raise InputError(f"{path}: not a file from `perilune calibrate`")
    check_version(path, document.pop("version", None), kind.VERSION)
    return build(kind, document, str(path))
