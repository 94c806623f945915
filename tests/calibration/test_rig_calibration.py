import dataclasses
import json
import shutil

import cv2
import numpy as np
import pytest
import yaml
from PIL import Image

import perilune
from benchmarks.rig import calibration_errors
from calibration.capture import PoorData
from calibration.flat import Stack, fit_flat
from calibration.lamps import from_the_middle, measure_shadow
from calibration.lens import BoardView, find_board, fit_lens
from calibration.light import fit_light
from calibration.table import fit_pose
from hil.calibration_targets import DIFFUSER, Board, Gnomon, HeldBoard, Markers
from hil.rig.calibrated import Calibrated
from hil.rig.projection import TableProjection
from hil.rig.settings import read_rig
from hil.virtual import calibration_targets
from hil.virtual.sensor import VirtualSensor
from hil.virtual.table import exact_light, light_table
from onboard.flat_field import correct
from sim.common.errors import InputError
from sim.formats.cameras import read_camera
from sim.formats.flat_field import read_flat_field
from tests.hil.rigs import write_rig

RIG = read_rig()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The default virtual rig, calibrated by the four commands."""
    folder = tmp_path_factory.mktemp("calibration")
    for words in (["flat", "--frames", "8"], ["lens"], ["table"], ["lamps"]):
        assert perilune.main(["calibrate", *words, "--virtual", "--out", str(folder)]) == 0
    return folder


def picture(target, lamp=RIG.lamps[0]):
    """The default table with a calibration target on it, straight from the sensor."""
    projection = TableProjection.nominal(RIG)
    lit = light_table(RIG.table, projection.camera, projection.position_m, projection.attitude, lamp.position_m)
    sensor = VirtualSensor(752, 480, lambda: lambda: calibration_targets.draw(target, lit, projection, lamp.position_m))
    sensor.exposure_ms = 5.0
    return (sensor.start_frame()() >> 2).astype(np.uint8)


def test_the_virtual_rig_calibrates_within_its_targets(folder):
    errors = calibration_errors(Calibrated(RIG, folder))
    assert 0 < errors.focal_share < 0.005 and 0 < errors.lamp_deg < 2 and 0 < errors.table_m < 0.005


def test_each_light_field_is_the_twins_up_to_one_factor(folder):
    points_m = np.pad(np.random.default_rng(0).uniform(-0.9, 0.9, (99, 2)), ((0, 0), (0, 1)))
    for lamp in RIG.lamps:
        found = Calibrated(RIG, folder).light_fields[lamp.name]
        exact = exact_light(RIG.table, TableProjection.nominal(RIG), lamp.position_m, 5.0, has_flat_field=True)
        ratios = found.on_level_sand(points_m) / exact.on_level_sand(points_m)
        assert ratios == pytest.approx(0.9, abs=0.08)  # The flat field keeps the mean of the vignetting.
        assert found.ambient_dn_ms == pytest.approx(0.9 * exact.ambient_dn_ms, rel=0.25)


def test_a_light_field_is_measured_at_the_plans_level_and_dropped_with_a_new_direction(cli, tmp_path):
    table = {"gnomon": {"diameter_m": 0.04}}
    rig = write_rig(tmp_path / "rig.toml", table=table, steps=[{"name": "dim", "levels": {"right": 128}}])
    assert cli("calibrate", "lamps", rig, "--virtual").returncode == 0
    folder, middle_m = tmp_path / "rig.virtual-calibration", np.zeros((1, 3))
    left, right = Calibrated(read_rig(rig), folder).light_fields.values()
    assert (left.level, right.level) == (255, 128)
    assert right.on_level_sand(middle_m) / left.on_level_sand(middle_m) == pytest.approx(0.25, rel=0.05)  # volts²
    assert cli("calibrate", "lamps", rig, "--virtual", "--lamp", "left", "--direction-only").returncode == 0
    assert Calibrated(read_rig(rig), folder).light_fields == {"right": right}
    assert "no light field for left" in cli("hil", "check", rig, "--virtual").stdout


@pytest.mark.parametrize(("scale", "cause"), [(1, "level the sand"), (0.1, "dark"), (np.nan, "saturated")])
def test_a_light_field_is_not_fitted_to_craters_or_a_poor_picture(scale, cause):
    with pytest.raises(PoorData, match=cause):
        fit_light(
            picture(None) * scale, 5.0, 6.0, TableProjection.nominal(RIG), RIG.table, RIG.lamps[0].position_m, 255
        )


@pytest.mark.parametrize(
    "flaw", [{"beam": [0]}, {"beam": [1e9] * 15}, {"bounds_m": [1, 1, -1, -1]}, {"position_m": [0, 0, 0]}], ids=str
)
def test_a_damaged_light_field_is_refused_by_name(folder, tmp_path, flaw):
    document = json.loads((folder / "lamps.json").read_text())
    document["lamps"][0]["light"] |= flaw
    (tmp_path / "lamps.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"lamps.json: .*{next(iter(flaw))}"):
        _ = Calibrated(RIG, tmp_path).light_fields


def test_opencv_and_ros_read_the_lens(folder):
    storage = cv2.FileStorage(str(folder / "lens.yaml"), cv2.FILE_STORAGE_READ)
    ros = yaml.safe_load((folder / "lens_ros.yaml").read_text())
    assert storage.getNode("camera_matrix").mat().ravel().tolist() == ros["camera_matrix"]["data"]
    assert ros["distortion_coefficients"]["data"][0] == pytest.approx(-0.12, abs=0.01)


def test_the_flat_field_evens_out_a_new_frame_and_its_hot_pixels(folder):
    flat, pixels = read_flat_field(folder / "flat.npz"), picture(DIFFUSER)
    assert pixels.std() > 4 and pixels.max() > 90
    correct(pixels, flat.dark, flat.gain)
    assert pixels.std() < 1.6 and np.ptp(pixels) < 18
    assert set(zip(*np.nonzero(flat.gain == 0), strict=True)) == set(
        zip(*VirtualSensor(752, 480, None).hot_pixels, strict=True)
    )


def test_a_pose_from_another_lens_is_refused_until_it_is_measured_again(folder, cli, tmp_path):
    shutil.copy(folder / "pose.json", tmp_path)
    done = cli("hil", "run", "--virtual", "--calibration", tmp_path, "--out", tmp_path / "run")
    assert done.returncode == 2 and "run `calibrate table` again" in done.stderr
    cv2.imwrite(str(tmp_path / "markers.png"), picture(Markers(RIG.table.markers)))
    done = cli("calibrate", "table", "--virtual", "--image", tmp_path / "markers.png", "--out", tmp_path)
    assert done.returncode == 0 and "Residual 0." in done.stdout
    assert Calibrated(RIG, tmp_path).projection.position_m == pytest.approx((0.02, -0.11, 2.7), abs=0.01)


def test_a_folder_of_chessboard_pictures_gives_the_lens(cli, tmp_path):
    holds = [(0, 0, "left"), (0, 0, "top"), (-1, -1, "left"), (1, -1, "top"), (1, 1, "right"), (-1, 1, "bottom")]
    for number, hold in enumerate(holds):
        cv2.imwrite(str(tmp_path / f"{number}.png"), picture(HeldBoard(Board("chessboard", 9, 6), *hold)))
    words = "calibrate", "lens", tmp_path, "--out", tmp_path / "out"
    assert "usable in 0 views" in cli(*words).stderr and not (tmp_path / "out").exists()
    assert cli(*words, "--board", "chessboard", "--squares", "9x6").returncode == 0
    assert read_camera(tmp_path / "out/lens.yaml").fx_px == pytest.approx(612, rel=0.005)


def board_views(tilt_rad=0.5, reach=5.0, noise_px=0.1, count=8):
    random = np.random.default_rng(0)
    squares = np.array([(x, y, 0) for y in range(6) for x in range(9)], np.float32)
    matrix = np.array([[600, 0, 376], [0, 600, 240], [0, 0, 1.0]])
    for number, angle in enumerate(np.linspace(0, 2 * np.pi, count, endpoint=False)):
        way = np.array([np.cos(angle), np.sin(angle), 0])
        pixels = cv2.projectPoints(
            squares, tilt_rad * way, way * (reach, 0.6 * reach, 0) + (-4, -2.5, 16), matrix, None
        )[0]
        yield BoardView(str(number), squares, random.normal(pixels.reshape(-1, 2), noise_px).astype(np.float32))


@pytest.mark.parametrize(
    ("flaw", "cause"),
    [
        ({"count": 3}, "usable in 3 views"),
        ({"tilt_rad": 0.01}, "tilt differs by only"),
        ({"reach": 0.5}, "cover only"),
        ({"noise_px": 2}, "miss the fit"),
    ],
)
def test_poor_board_views_are_refused(flaw, cause):
    with pytest.raises(PoorData, match=cause):
        fit_lens(list(board_views(**flaw)), 752, 480)


def test_a_blurred_view_is_left_out():
    views = [*list(board_views())[:-1], list(board_views(noise_px=3))[-1]]
    fit = fit_lens(views, 752, 480)
    assert fit.left_out == ("7",) and fit.camera.fx_px == pytest.approx(600, rel=0.005)


@pytest.mark.parametrize("kind", ["charuco", "chessboard"])
def test_the_printed_board_is_found_and_true_to_size(cli, tmp_path, kind):
    assert cli("calibrate", "lens", "--board", kind, "--square-mm", 22, "--target", tmp_path / "b.png").returncode == 0
    with Image.open(tmp_path / "b.png") as page:
        pixels, mm_a_px = np.array(page.convert("L").reduce(4)), 4 * 25.4 / page.info["dpi"][0]
    corners = find_board(pixels, Board(kind), "").pixels
    assert len(corners) == 54 and np.ptp(corners[:, 0]) * mm_a_px == pytest.approx(8 * 22, abs=0.2)


def test_the_markers_print_one_to_a_page(cli, tmp_path):
    assert cli("calibrate", "table", "--target", tmp_path / "m.pdf").returncode == 0
    assert b"/Count 6" in (tmp_path / "m.pdf").read_bytes()
    assert "must end in .pdf" in cli("calibrate", "table", "--target", tmp_path / "m.png").stderr


@pytest.mark.parametrize(
    ("survey", "cause"),
    [
        (lambda m: dataclasses.replace(m, east_m=m.east_m + 0.05 * (m.id == 4)), "marker 4 most"),
        (lambda m: dataclasses.replace(m, east_m=-m.east_m), "mirror image"),
        (lambda m: dataclasses.replace(m, id=m.id + 3), "3 markers were found.*6, 7, 8 in view"),
    ],
)
def test_a_poor_survey_of_the_markers_is_refused(survey, cause):
    with pytest.raises(PoorData, match=cause):
        fit_pose(picture(Markers(RIG.table.markers)), list(map(survey, RIG.table.markers)), RIG.nominal_camera, 0.005)


def frames(level, count=4):
    random = np.random.default_rng(0)
    return [np.clip(random.normal(level, 1, (64, 96)), 0, 255).astype(np.uint8) for _ in range(count)]


@pytest.mark.parametrize(
    ("darks", "flats", "cause"),
    [
        (frames(3, count=2), frames(150), "2 dark frames are too few"),
        (frames(150), frames(3), "is the lens capped"),
        (frames(3), frames(256), "saturated"),
        (frames(3), frames(20), "use more light"),
        (frames(3), frames(120) + frames(160), "flicker"),
        (frames(3), frames(100 + 80 * (np.arange(96) // 6 % 2)), "show a scene"),
    ],
)
def test_poor_flats_are_refused(darks, flats, cause):
    with pytest.raises(PoorData, match=cause):
        fit_flat(Stack(darks, "dark"), Stack(flats, "flat"))


def test_two_folders_give_a_flat_field_with_its_dead_pixel(cli, tmp_path):
    for name, level in (("darks", 3), ("flats", 150)):
        (tmp_path / name).mkdir()
        for number, frame in enumerate(frames(level)):
            frame[5, 7] = 3
            cv2.imwrite(str(tmp_path / name / f"{number}.png"), frame)
    done = cli("calibrate", "flat", "--darks", tmp_path / "darks", "--flats", tmp_path / "flats", "--out", tmp_path)
    assert "0 hot and 1 dead" in done.stdout and read_flat_field(tmp_path / "flat.npz").gain[5, 7] == 0


@pytest.mark.parametrize(("azimuth_deg", "elevation_deg"), [(75, 15), (310, 45)])
def test_a_rod_off_the_middle_gives_the_direction_from_the_middle(azimuth_deg, elevation_deg):
    lamp = dataclasses.replace(RIG.lamps[0], azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
    rod = Gnomon(0.3, -0.05)
    shadow = measure_shadow(picture(None, lamp), picture(rod, lamp), rod, TableProjection.nominal(RIG))
    assert from_the_middle(shadow, rod, lamp.distance_m) == pytest.approx((azimuth_deg, elevation_deg), abs=1)


@pytest.mark.parametrize(
    ("stood", "stated", "cause"),
    [
        (None, Gnomon(), "no clear shadow"),
        (Gnomon(north_m=0.03), Gnomon(), "no clear shadow"),
        (Gnomon(north_m=0.012, height_m=0.06), Gnomon(height_m=0.06), "past the rod's foot"),
        (Gnomon(0.8, -0.1), Gnomon(0.8, -0.1), "tip is out of view"),
        (None, Gnomon(diameter_m=0.002), "too thin"),
        (None, Gnomon(north_m=2), "out of the camera's view"),
    ],
)
def test_a_poor_shadow_is_refused(stood, stated, cause):
    with pytest.raises(PoorData, match=cause):
        measure_shadow(picture(None), picture(stood), stated, TableProjection.nominal(RIG))


def test_without_a_rig_file_the_folder_must_be_given(cli):
    done = cli("calibrate", "lamps", "--virtual")
    assert done.returncode == 2 and "--out" in done.stderr
