"""A fix from a lens and a map alone, and what the later stages make of it."""

import dataclasses
import functools
import json

import numpy as np
import pytest

from onboard import Config, Pipeline, State
from sim.formats.rasters import raster_from_array
from sim.mapping.landmarks import map_image, raster_heights
from sim.render import Sun, attitude, expose, pinhole, render_ortho, render_scene
from sim.terrain import Grid, Terrain, TerrainSettings
from tests.onboard.navigation.world import CHI2_99, Navigator, chi2, error_m, field, rotation, shoot, velocity_chi2

GROUND = field()


def unaided(shot, **told):
    return dataclasses.replace(shot, state=State(**told))


def view_at(tilt_deg, seed, ground=GROUND):
    rng = np.random.default_rng(seed)
    q = attitude(tilt_deg, *rng.uniform(0, 360, 2))
    axis = rotation(q).apply((0, 0, 1))
    return shoot(ground, (*rng.uniform(-60, 60, 2), 0) - 300 * axis, q, seed)


@pytest.mark.parametrize("tilt_deg", [0, 15, 30, 38, 45])
def test_position_and_attitude_are_found_within_two_frames_at_any_yaw(tilt_deg):
    navigator = Navigator(GROUND)
    for seed in range(6):
        shot = unaided(view_at(tilt_deg, seed))
        fix = navigator.alone(shot).step(shot).fix
        assert np.linalg.norm(error_m(fix, shot.position_m)) < 0.02 * shot.position_m[2]
        assert (rotation(fix.attitude) * rotation(shot.attitude).inv()).magnitude() < np.radians(1)


@pytest.mark.parametrize(("tilt_deg", "seed"), [(30, 24), (34, 18), (38, 16), (38, 18), (45, 8)])
def test_a_match_in_one_part_of_the_frame_under_a_wrong_tilt_is_passed_over(tilt_deg, seed):
    shot = unaided(view_at(tilt_deg, seed))
    fix = Navigator(GROUND).step(shot).step(shot).fix
    assert (rotation(fix.attitude) * rotation(shot.attitude).inv()).magnitude() < np.radians(1)


def test_on_a_map_with_heights_the_covariance_is_small_and_honest():
    ground = field(heights=lambda east_m, north_m: 0.1 * east_m + 4 * np.sin(east_m / 70) * np.cos(north_m / 90))
    navigator = Navigator(ground)
    for seed in range(8):
        shot = unaided(view_at(20, seed, ground))
        fix = navigator.alone(shot).step(shot).fix
        assert chi2(error_m(fix, shot.position_m), fix.covariance_m2) < CHI2_99
        assert fix.covariance_m2[0][0] < (0.015 * shot.position_m[2]) ** 2


def test_a_slope_that_the_map_lacks_passes_for_a_tilt_and_the_covariance_allows_for_it():
    ground = field(heights=lambda east_m, north_m: 0.06 * east_m)
    shot = unaided(view_at(10, 0, ground))
    fix = Navigator(dataclasses.replace(ground, up_m=None)).step(shot).fix
    error = error_m(fix, shot.position_m)
    assert abs(error[0]) > 10 and chi2(error, fix.covariance_m2) < CHI2_99


@pytest.mark.parametrize(
    "wrong", [field(seed=9), dataclasses.replace(GROUND, east_m=-GROUND.east_m)], ids=["other", "mirrored"]
)
def test_the_wrong_map_never_gives_a_fix(wrong):
    navigator = Navigator(wrong)
    assert all(navigator.step(unaided(view_at(seed, seed))).fix is None for seed in range(40))
    assert "no_match" in navigator.status


def test_a_focal_length_that_is_only_inferred_gives_no_attitude():
    assert Navigator(GROUND, camera=None).step(unaided(view_at(0, 0), altitude_m=300, gsd_m=0.5)).fix is None


def test_a_sun_from_image_up_is_turned_to_north_in_the_settled_view_only():
    shot = view_at(30, 1)
    to_sun, axis = np.array([np.sin(1.0), np.cos(1.0), 0]), rotation(shot.attitude).apply((0, 0, 1))
    right, down, _ = rotation(shot.attitude).inv().apply(axis + 1e-3 * to_sun)
    navigator = Navigator(GROUND).step(unaided(shot, sun_azimuth_deg=np.degrees(np.arctan2(right, -down))))
    assert (navigator.view["sun_east"], navigator.view["sun_north"]) == pytest.approx(to_sun[:2], abs=0.02)
    assert navigator.view["has_attitude"] and not navigator.given["has_attitude"]


CAMERA, SUN = pinhole(320, 320, 400), Sun(250, 25)
TERRAIN = Terrain(TerrainSettings(seed=4, largest_crater_m=100, hills=0.3))
VELOCITY_M_S, STEP_S, FRAMES = np.array([24.0, 6.0, -4.0]), 0.25, 12


@functools.cache
def landmarks():
    grid = Grid.centred(0, 0, 0.5, 560, 560)
    image = raster_from_array(expose(render_ortho(TERRAIN, grid, Sun(90, 35)).radiance), 0.5)
    return map_image(image, 90, 35, raster_heights(raster_from_array(TERRAIN.heights(grid), 0.5), image.grid))


def position_m(k):
    return (-60, -10, 200) + VELOCITY_M_S * STEP_S * k


@functools.cache
def picture(k):
    q = attitude(12, 70, 140 + k)
    return expose(render_scene(TERRAIN, CAMERA, tuple(position_m(k)), q, SUN).radiance, seed=k)


def fly(known, unmapped=(), blank=()):
    """In the `unmapped` frames the map is out of reach, as it is near the ground."""
    pipeline, results = Pipeline(Config(320, 320, camera=CAMERA), landmarks=known), []
    sizes = pipeline.stages["navigation"].own.locator.landmarks.known.points["size"]
    for k in range(FRAMES):
        kept = sizes.copy()
        sizes *= 0 if k in unmapped else 1
        state = State(time_s=k * STEP_S, sun_elevation_deg=SUN.elevation_deg)
        results.append(pipeline.step(None if k in blank else picture(k), state).copy())
        sizes[:] = kept
    return results


def test_the_odometry_carries_the_pose_between_fixes_so_sites_and_terrain_stay_in_metres():
    results = fly(landmarks(), unmapped=range(5, FRAMES))
    assert [result.fix is not None for result in results[2:]] == [k < 5 for k in range(2, FRAMES)]
    for k, result in list(enumerate(results))[3:]:
        site, (east_m, north_m, up_m) = result.site, position_m(k)
        assert (site.east_m - site.offset_east_m, site.north_m - site.offset_north_m) == pytest.approx(
            (east_m, north_m), abs=5
        )
        assert result.altitude_m == pytest.approx(up_m - TERRAIN.height_at(east_m, north_m), rel=0.03)
        assert velocity_chi2(result.velocity, VELOCITY_M_S) < 2 * CHI2_99
    assert results[-1].terrain.is_measured


def test_a_lost_frame_gives_no_wrong_velocity():
    velocities = [result.velocity for result in fly(landmarks(), blank=(4, 5))]
    assert velocities[-1] and all(velocity_chi2(each, VELOCITY_M_S) < 2 * CHI2_99 for each in velocities if each)


def test_on_a_map_without_heights_nothing_says_which_way_is_up_so_no_slope_is_measured():
    results = fly(dataclasses.replace(landmarks(), up_m=None))
    assert results[-1].fix and results[-1].terrain and results[-1].slope.sigma_deg >= 3
    assert all("slope_unmeasured" in result.status and not result.may_land for result in results)


def test_change3_is_placed_on_an_orbital_image_with_no_states(cli, data, tmp_path):
    folder, known = data / "change3_descent", tmp_path / "site.map"
    assert cli("map", folder / "map/nac.png", "--gsd", 10, "--out", known).returncode == 0
    options = "--camera", "change3", "--mask", folder / "map/mask.png", "--map", known, "--out", tmp_path / "run"
    assert cli("replay", folder / "frames", *options).returncode == 0
    fixes = [json.loads(line)["fix"] for line in (tmp_path / "run/frames.jsonl").read_text().splitlines()]
    reference_m = np.loadtxt(folder / "map/reference.csv", delimiter=",", skiprows=1)[:, 1:4]
    errors = [
        np.linalg.norm([fix["east_m"], fix["north_m"], fix["up_m"]] - true_m) / true_m[2]
        for fix, true_m in zip(fixes, reference_m, strict=True)
        if fix
    ]
    assert sum(error < 0.05 for error in errors) >= 3 and max(errors) < 0.1
