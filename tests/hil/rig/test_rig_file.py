import json

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.rig.calibrated import Calibrated
from hil.rig.projection import TableProjection
from hil.rig.settings import read_rig
from hil.virtual.table import light_table
from sim.common.errors import InputError
from tests.hil.rigs import write_rig

STEP = {"name": "a", "levels": {"left": 1}}


def test_a_few_lines_make_a_rig_with_a_step_for_each_lamp(tmp_path):
    (tmp_path / "rig.toml").write_text(
        '[camera]\ndevice = "camera"\n[[lamps]]\nname = "sun"\ndriver = "operator"\nazimuth_deg = 0\nelevation_deg = 9'
    )
    assert [(step.name, step.levels) for step in read_rig(tmp_path / "rig.toml").steps] == [("sun", {"sun": 255})]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "version 2 is newer"),
        ({"camera": {"exposure": 3}}, "did you mean 'exposure_ms'"),
        ({"camera": {"format": "Y10"}}, "GREY frames only"),
        ({"lamps": []}, r"no \[\[lamps\]\]"),
        ({"left": {"name": "right"}}, "right is there twice"),
        ({"left": {"port": "p"}, "right": {"port": "p", "driver": "dmx"}}, "p channel 1 is there twice"),
        ({"left": {"port": "p", "channel": 2}, "right": {"port": "p"}}, "ports must differ"),
        ({"left": {"driver": "scpi"}}, "needs volts"),
        ({"left": {"hold": [[0, 1]]}}, "hold takes channels"),
        ({"right": {"volts": 48}}, "at most 31 V"),
        ({"right": {"commands": {"on": 1}}}, "commands.on must be a line"),
        ({"right": {"commands": "on"}}, "commands must be a table"),
        ({"steps": [STEP | {"levels": {"lefty": 1}}]}, "did you mean 'left'"),
        ({"steps": [STEP | {"levels": {"left": 256}}]}, "levels must light a lamp"),
        ({"steps": [STEP | {"levels": 255}]}, "levels must light a lamp"),
        ({"steps": [STEP, STEP]}, "a is there twice"),
        ({"table": {"craters": [{"east_m": 1.5, "north_m": 0, "diameter_m": 0.1}]}}, "off the table"),
        ({"table": {"markers": [{"id": 1, "east_m": 0.5}]}}, "north_m is missing"),
        ({"lens": {"distortion": [0] * 9}}, "at most 8"),
        ({"core": {"craters": {"min_scor": 1}}}, "did you mean 'min_score'"),
        ({"core": 1}, "core must be a table"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, cause):
    with pytest.raises(InputError, match=f"rig.toml: .*{cause}"):
        read_rig(write_rig(tmp_path / "rig.toml", **changes))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"version": 2}, "version 2 is newer"),
        ([], "not a file from"),
        ({"version": 1, "position_m": [0, 0, 1]}, "attitude is missing"),
    ],
)
def test_a_pose_file_is_checked(tmp_path, document, cause):
    (tmp_path / "pose.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"pose.json: {cause}"):
        _ = Calibrated(read_rig(), tmp_path).projection


def test_the_table_projects_as_in_opencv_and_comes_back():
    projection = TableProjection.nominal(read_rig())
    lens, points_m = projection.camera, np.random.default_rng(0).uniform(-1, 1, (50, 3)) * (0.9, 0.9, 0.1)
    to_camera = Rotation.from_quat(np.roll(projection.attitude, -1)).inv()
    matrix = np.array([[lens.fx_px, 0, lens.cx_px], [0, lens.fy_px, lens.cy_px], [0, 0, 1]])
    pose = to_camera.as_rotvec(), -to_camera.apply(projection.position_m)
    pixels = cv2.projectPoints(points_m, *pose, matrix, np.array([*lens.distortion, 0, 0]))[0].reshape(-1, 2)
    assert projection.to_pixels(points_m) == pytest.approx(pixels, abs=1e-6)
    assert projection.to_table(pixels, points_m[:, 2]) == pytest.approx(points_m[:, :2], abs=1e-5)


def test_the_virtual_table_darkens_away_from_a_near_lamp(tmp_path):
    rig = read_rig(write_rig(tmp_path / "rig.toml"))
    projection, lamp_m = TableProjection.nominal(rig), rig.lamps[0].position_m
    radiance = light_table(rig.table, projection.camera, projection.position_m, projection.attitude, lamp_m).radiance
    places_m = np.array([(-0.9, 0.3, 0), (0.9, 0.3, 0)])
    near, far = (radiance[y - 4 : y + 5, x - 4 : x + 5].mean() for x, y in projection.to_pixels(places_m).astype(int))
    near_m, far_m = np.linalg.norm(places_m - lamp_m, axis=1)
    assert near / far == pytest.approx((far_m / near_m) ** 3, rel=0.2)
