import dataclasses
import functools

import numpy as np
import pytest

from onboard import Config, Pipeline
from onboard.hazard.settings import Lander
from sim.scoring.safety import is_safe
from tests.onboard.hazard import scenes

CAMERA = scenes.pinhole()


def pipeline():
    return Pipeline(Config(CAMERA.width, CAMERA.height, camera=CAMERA))


@functools.cache
def cratered():
    return scenes.Scene(scenes.terrain(3, 700, craters=0.6, rocks=0.6, swell=0.5))


def view(scene, east_m, up_m=50):
    pixels, state, _ = scene.through(CAMERA, east_m, 0, up_m)
    return pixels, dataclasses.replace(state, east_m=east_m, north_m=0, position_sigma_m=3)


@pytest.mark.parametrize("slope_deg", [2, 16])
def test_parallax_tells_a_hillside_that_shading_cannot(slope_deg):
    smooth = scenes.terrain(0, 700, craters=0.15, rocks=0, swell=0.3)
    scene, core = scenes.Scene(scenes.tilted(smooth, slope_deg, 0), 270), pipeline()
    results = [core.step(*view(scene, east_m)).copy() for east_m in np.linspace(-9, 9, 12)]
    assert "slope_unmeasured" in results[0].status
    for result in results[-4:]:
        assert result.slope.slope_deg == pytest.approx(slope_deg, abs=max(3 * result.slope.sigma_deg, 0.5))
        assert (result.site is not None and not result.site.provisional) == result.landable.any() == (slope_deg == 2)


def test_a_tilted_view_clears_safe_ground():
    pixels, state, (rows, columns) = cratered().through(CAMERA, 0, -20, 42, 25)
    is_cleared = pipeline().step(pixels, state).landable[::6, ::6] > 0
    places = rows[::6, ::6][is_cleared], columns[::6, ::6][is_cleared]
    assert is_cleared.mean() > 0.1 and is_safe(cratered().heights, scenes.CELL_M, Lander(), *places).mean() > 0.99


def test_the_site_stays_put_while_the_camera_moves_and_sinks():
    core = pipeline()
    for east_m in (-9, -6, -3):  # A site from shading alone may rightly be given up when the heights are measured.
        core.step(*view(cratered(), east_m))
    sites = [core.step(*view(cratered(), 0.3 * k, 50 - k)).site for k in range(12)]
    places_m = np.array([(site.east_m, site.north_m) for site in sites])
    assert not any(site.provisional for site in sites) and np.ptp(places_m, axis=0).max() < 0.7


def test_through_dust_the_site_is_kept_but_not_vouched_for():
    core = pipeline()
    before = [core.step(*view(cratered(), 0.3 * k)).site for k in range(3)][-1]
    pixels, state = view(cratered(), 1.0)
    blind = core.step(np.uint8(0.05 * pixels + 110), state)
    assert blind.site.provisional and not blind.landable.any()
    after = core.step(*view(cratered(), 1.3)).site
    assert not after.provisional and np.hypot(after.east_m - before.east_m, after.north_m - before.north_m) < 0.5


def test_a_site_that_proves_unsafe_is_given_up_at_once():
    core = pipeline()
    first = [core.step(*view(cratered(), 0)).site for _ in range(5)][-1]
    heights = cratered().heights.copy()
    scenes.add_rock(heights, 349.5 - 10 * first.north_m, 349.5 + 10 * first.east_m, 1.2, 0.7)
    result = core.step(*view(scenes.Scene(heights), 0))
    assert "site_changed" in result.status
    assert np.hypot(result.site.east_m - first.east_m, result.site.north_m - first.north_m) > 3


@pytest.mark.parametrize("elevation_deg", [7, 25])
def test_a_small_crater_keeps_its_depth_though_a_shadow_hides_its_floor(elevation_deg):
    heights = scenes.terrain(0, 700, craters=0.15, rocks=0, swell=0.3)
    scenes.add_crater(heights, 349.5, 349.5, 1.8, 0.3)
    scene, core = scenes.Scene(heights, 250, elevation_deg), pipeline()
    terrain = [core.step(*view(scene, east_m)).terrain for east_m in np.linspace(-10, 0, 6)][-1]
    row, column = int(terrain.north_m / terrain.cell_m), int(-terrain.west_m / terrain.cell_m)
    around_m = terrain.heights_m[row - 4 : row + 5, column - 4 : column + 5]
    assert 0.18 < np.median(around_m) - around_m[3:6, 3:6].min() < 0.4


def test_a_rock_on_ground_that_faces_a_low_sun_keeps_its_height():
    heights = scenes.tilted(scenes.terrain(0, 700, craters=0.15, rocks=0, swell=0.3), 5, 270)
    scenes.add_rock(heights, 349.5, 349.5, 0.7, 0.4)
    scene, core = scenes.Scene(heights, 270, 6), pipeline()
    result = [core.step(*view(scene, east_m)) for east_m in np.linspace(-10, 0, 6)][-1]
    assert result.may_land and not result.landable[175:208, 175:208].any()


def test_a_broad_hill_across_the_path_is_not_taken_for_a_turn_of_the_camera():
    x_m = (np.arange(700) - 349.5) * scenes.CELL_M
    heights = scenes.terrain(0, 700, craters=0.3, rocks=0, swell=0.3) - 0.009 * x_m**2
    scene, core = scenes.Scene(heights, 200), pipeline()
    terrain = [core.step(*view(scene, east_m)).terrain for east_m in np.linspace(-4, 4, 9)][-1]
    rows, columns = np.nonzero(np.isfinite(terrain.heights_m))
    bend = np.polyfit(columns * terrain.cell_m, terrain.heights_m[rows, columns], 2)[0]
    assert terrain.is_measured and bend == pytest.approx(-0.009, rel=0.06)


def test_small_craters_under_a_high_sun_keep_over_half_of_their_depth():
    heights = scenes.terrain(0, 700, craters=0.15, rocks=0, swell=0.3)
    places_m = [(south_m, east_m) for south_m in (-7, 0, 7) for east_m in (-10, -3, 4)]
    for south_m, east_m in places_m:
        scenes.add_crater(heights, 349.5 + 10 * south_m, 349.5 + 10 * east_m, 2.0, 0.3)
    scene, core = scenes.Scene(heights, 250, 62, albedo=0.06), pipeline()
    terrain = [core.step(*view(scene, east_m)).terrain for east_m in np.linspace(-10, 0, 6)][-1]
    found_m = true_m = 0
    for south_m, east_m in places_m:
        row, column = int((terrain.north_m + south_m) / terrain.cell_m), int((east_m - terrain.west_m) / terrain.cell_m)
        found = terrain.heights_m[row - 4 : row + 5, column - 4 : column + 5]
        true = heights[333 + 10 * south_m :: 4, 333 + 10 * east_m :: 4][:9, :9]
        found_m += np.median(found) - found[3:6, 3:6].min()
        true_m += np.median(true) - true[3:6, 3:6].min()
    assert 0.53 < found_m / true_m < 1.1
