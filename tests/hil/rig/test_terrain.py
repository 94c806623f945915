"""The terrain map of a 1 m table, from pictures that come straight from the virtual sensor."""

import dataclasses
import functools

import numpy as np
import pytest

from hil.rig.calibrated import Calibrated
from hil.rig.settings import Feature, Lens, Mount, Step, Table, read_rig
from hil.rig.terrain import outcome
from hil.rig.terrain.landable import Verdict
from hil.rig.terrain.pictures import StepMeans
from hil.virtual import table as twin
from hil.virtual.sensor import VirtualSensor
from sim.formats.settings import build_config
from sim.terrain import Grid, Terrain
from sim.terrain.grid import Raster
from sim.terrain.landforms import Landform

DEFAULT = read_rig()
SMALL = dataclasses.replace(
    DEFAULT,
    camera=dataclasses.replace(DEFAULT.camera, width=240, height=200),
    lens=Lens(focal_px=480),
    mount=Mount(),
    table=Table(width_m=1, length_m=1),
)
GRID = Grid.centred(0, 0, 0.002, 600, 600)
EAST_M, NORTH_M = np.meshgrid(GRID.eastings_m, GRID.northings_m)


def rig_with(**table):
    return dataclasses.replace(SMALL, table=dataclasses.replace(SMALL.table, **table))


def hill(slope_deg):
    return rig_with(landforms=(Landform(kind="hill", width_m=1, height_m=np.tan(np.radians(slope_deg)) / np.pi),))


def mapped(rig=SMALL, brightness=None, mask=False, room_light=0.0, **lander):
    calibrated = Calibrated(rig, None, is_virtual=True)
    projection, means, lamps = calibrated.projection, StepMeans(calibrated), {lamp.name: lamp for lamp in rig.lamps}

    def frames(radiance, exposure_ms):
        sensor = VirtualSensor(240, 200, lambda: lambda: radiance + room_light)
        sensor.exposure_ms = exposure_ms
        return [((sensor.start_frame()() >> 2).astype(np.uint8), exposure_ms) for _ in range(4)]

    for step in rig.steps:
        place = (
            rig.table,
            projection.camera,
            projection.position_m,
            projection.attitude,
            lamps[step.lone_lamp].position_m,
        )
        radiance = twin.light_table.__wrapped__(*place).radiance * (brightness or {}).get(step.name, 1)
        for frame in frames(radiance, step.exposure_ms or 5.0):
            means.add(step, *frame)
    for frame in frames(np.zeros((200, 240)), 5.0):
        means.dark.add(*frame)
    config = build_config({"lander": rig.core["lander"] | lander}, "", 240, 200, projection.camera)
    return outcome.map_table(calibrated, means, (projection.off_table(rig.table) != 0) | mask, config)


def verdict_at(found, east_m, north_m):
    column, row = np.rint(found.terrain.grid.locate(east_m, north_m)).astype(int)
    return Verdict(found.verdicts[row, column])


@pytest.fixture
def lay(monkeypatch):
    """Puts on the table what no rig file can describe."""

    def lay(**rasters):
        parts = {name: Raster(values, GRID) for name, values in rasters.items()}
        terrain = Terrain(twin.virtual_terrain(SMALL.table).settings, **parts)
        for module in (twin, outcome):
            monkeypatch.setattr(module, "virtual_terrain", lambda _: terrain)

    return lay


def test_level_sand_is_cleared_although_each_lamp_falls_off_across_it():
    found = mapped()
    assert found.shares.keys() <= {Verdict.CLEARED, Verdict.EDGE, Verdict.MASKED, Verdict.POSITION_MARGIN}
    assert found.comparison.score.cleared > 0.8 and found.comparison.score.height_error_m < 0.001
    assert np.hypot(found.site.east_m, found.site.north_m) < 0.02


def test_a_hill_is_too_steep_on_every_side_and_its_sigma_covers_its_error():
    found = mapped(hill(14))
    assert {verdict_at(found, *place) for place in [(0.25, 0), (-0.25, 0), (0, 0.25), (0, -0.25)]} == {Verdict.SLOPE}
    score = found.comparison.score
    assert score.unsafe == 0 and score.height_error_m < 0.002 and score.within_3_sigma > 0.99


def test_a_rock_over_the_limit_is_an_obstacle_and_a_pebble_is_not():
    rock = functools.partial(Feature, north_m=0, diameter_m=0.04)
    found = mapped(rig_with(rocks=(rock(east_m=-0.25, height_m=0.02), rock(east_m=0.25, height_m=0.004))))
    assert (verdict_at(found, -0.25, 0), verdict_at(found, 0.25, 0)) == (Verdict.OBSTACLE, Verdict.CLEARED)


def test_a_block_with_upright_sides_is_found_by_its_shadows(lay):
    lay(elevation=0.022 * ((abs(EAST_M) < 0.04) & (abs(NORTH_M) < 0.04)))
    found = mapped()
    assert verdict_at(found, 0, 0) == Verdict.OBSTACLE and found.comparison.score.unsafe == 0 and found.site


def test_a_stain_is_no_slope_under_three_lamps(lay):
    lay(albedo=1 - 0.4 * (np.hypot(EAST_M, NORTH_M) < 0.2))
    score = mapped().comparison.score
    assert score.cleared > 0.8 and score.height_error_m < 0.001


@pytest.mark.parametrize("brightness", [{"back": 0.75}, {"left": 1.3}], ids=str)
def test_a_lamp_that_changed_since_its_calibration_shows_as_tilt_and_clears_no_steep_ground(brightness):
    found = mapped(hill(12), brightness)
    assert "a lamp has changed" in found.facts()["Terrain"] and found.comparison.score.unsafe == 0


def test_light_left_on_in_the_room_does_not_flatten_a_hill():
    found = mapped(hill(12), room_light=0.3)
    assert found.comparison.score.unsafe == 0 and found.comparison.score.height_error_m < 0.005


def test_soil_that_reflects_as_the_moons_does_clears_no_steep_ground(monkeypatch):
    render = twin.render_scene
    monkeypatch.setattr(twin, "render_scene", lambda *view, law: render(*view, law="hapke"))
    found = mapped(hill(12))
    assert found.site and found.comparison.score.unsafe == 0


def test_two_lamps_at_a_right_angle_are_enough_and_each_step_may_have_its_own_exposure():
    steps = SMALL.steps[0], dataclasses.replace(SMALL.steps[2], exposure_ms=3.0)
    score = mapped(dataclasses.replace(hill(4), steps=steps)).comparison.score
    assert score.cleared > 0.5 and score.height_error_m < 0.004


def test_saturated_and_masked_sand_is_unknown():
    rows, columns = np.indices((200, 240))
    glare = 1 + 9 * (np.hypot(rows - 100, columns - 75) < 6)
    found = mapped(
        brightness=dict.fromkeys(["left", "right", "back"], glare), mask=np.hypot(rows - 100, columns - 165) < 3
    )
    assert (verdict_at(found, -0.25, 0.08), verdict_at(found, 0.25, 0.08)) == (Verdict.SATURATED, Verdict.MASKED)
    assert np.isnan(found.terrain.heights_m).sum() == np.isnan(found.terrain.sigma_m).sum() > 100


def test_nothing_is_cleared_where_an_obstacle_would_be_too_small_to_see():
    found = mapped(obstacle_limit_m=0.008)
    assert found.site is None and found.shares[Verdict.TOO_COARSE] > 0.5


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rig": dataclasses.replace(SMALL, steps=SMALL.steps[:2])}, "along one line only"),
        (
            {"rig": dataclasses.replace(SMALL, steps=(SMALL.steps[0], Step(name="dim", levels={"back": 100})))},
            "no light field for back at the plan's level",
        ),
        ({"brightness": dict.fromkeys(["left", "right", "back"], 0)}, "no sand is lit"),
        ({"brightness": dict.fromkeys(["left", "right", "back"], 50)}, "no sand is lit"),
        ({"footprint_m": 5}, "too wide"),
    ],
)
def test_a_plan_that_gives_no_map_says_why(changes, cause):
    assert cause in mapped(**changes).reason
