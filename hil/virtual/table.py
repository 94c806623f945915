"""The virtual sand table, rendered under each lamp alone."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from hil.lamps.driver import FULL
from hil.rig.light import LightField
from hil.rig.projection import TableProjection
from hil.rig.settings import Table
from hil.rig.truth import surveyed_terrain
from hil.virtual.sensor import noiseless_dn_ms
from onboard import Camera
from sim.render import Lamp, render_scene
from sim.render.lens import Quaternion, Vector
from sim.terrain import BARE, Terrain

LAMP_RADIUS_M = 0.03
_SAND = dataclasses.replace(BARE, roughness=0.15, albedo_variation=0.03)
_FLOOR_ALBEDO = 0.08  # black cloth around the table
_BEAM_EXPONENT = 4  # of the cosine off the lamp's axis: a flood that is half as bright at 33°
_SCATTER = 0.02  # what the room sends back into the shadows
_FILL = 0.025  # the share of its light that the renderer leaves in a shadow
_FIELD_SAMPLES = 10_000


@dataclass(frozen=True)
class LitTable:
    radiance: np.ndarray  # at full level; about the sine of the lamp's elevation in the middle of the table
    ground_m: np.ndarray  # each pixel's east, north and up

    @property
    def in_shadow(self) -> np.ndarray:
        return np.minimum(self.radiance, _SCATTER + _FILL * self.radiance)


def virtual_terrain(table: Table) -> Terrain:
    return surveyed_terrain(table, dataclasses.replace(_SAND, seed=table.seed))


def levelled(table: Table) -> Table:
    """Raked level, which leaves other grain."""
    return dataclasses.replace(table, craters=(), rocks=(), landforms=(), seed=table.seed + 1)


@functools.lru_cache(maxsize=8)
def light_table(table: Table, camera: Camera, position_m: Vector, attitude: Quaternion, lamp_m: Vector) -> LitTable:
    lamp = Lamp(*lamp_m, LAMP_RADIUS_M)
    scene = render_scene(virtual_terrain(table), camera, position_m, attitude, lamp, law="lambert")
    ground_m = scene.ground_m()
    is_sand = (np.abs(ground_m[..., :2]) <= (table.width_m / 2, table.length_m / 2)).all(axis=-1)
    lit = scene.radiance * np.dot(lamp_m, lamp_m) * _beam(ground_m, lamp_m)
    return LitTable(((lit + _SCATTER) * np.where(is_sand, 1, _FLOOR_ALBEDO)).astype(np.float32), ground_m)


def exact_light(
    table: Table, projection: TableProjection, lamp_m: Vector, exposure_ms: float, has_flat_field: bool
) -> LightField:
    """What `calibrate lamps` would find at best, at full level."""
    points_m, on_table = np.pad(projection.plane_m(), ((0, 0), (0, 0), (0, 1))), projection.off_table(table) == 0
    to_lamp = lamp_m - points_m
    direct = np.dot(lamp_m, lamp_m) * lamp_m[2] / np.linalg.norm(to_lamp, axis=-1) ** 3 * _beam(points_m, lamp_m)
    fill = _FILL * np.nan_to_num(direct)
    lit, shaded = (
        noiseless_dn_ms(radiance, exposure_ms, has_flat_field)[on_table]
        for radiance in (np.nan_to_num(direct) + fill + _SCATTER, fill + _SCATTER)
    )
    some = slice(None, None, len(lit) // _FIELD_SAMPLES + 1)
    ambient_dn_ms = min(float(np.median(shaded)), 0.9 * float(lit.min()))
    return LightField.fitted(points_m[on_table][some], lit[some], lamp_m, ambient_dn_ms, FULL)


def _beam(points_m: np.ndarray, lamp_m: Vector) -> np.ndarray:
    """Each lamp is aimed at the middle of the table."""
    to_lamp = lamp_m - points_m
    cosine = to_lamp @ lamp_m / np.linalg.norm(to_lamp, axis=-1) / np.linalg.norm(lamp_m)
    return np.nan_to_num(cosine).clip(0) ** _BEAM_EXPONENT
