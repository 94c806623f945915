import dataclasses
import types
from argparse import Namespace
from pathlib import Path

import numpy as np
import pytest

from onboard import Config
from onboard.flat_field import GAIN_ONE, FlatField
from onboard.navigation.landmarks import Landmarks
from onboard.rocks import weights as rock_weights
from sim.common.errors import InputError
from sim.formats.flat_field import write_flat_field
from sim.formats.images import write_png
from sim.formats.maps import SiteMap, save_map
from sim.formats.recording import Recording
from sim.run.core_setup import load

SOURCE = types.SimpleNamespace(width=64, height=64, camera=None, mask=None)


def with_settings(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "a.toml").write_text(text, encoding)
    return load(Namespace(config=str(tmp_path / "a.toml"), **options), SOURCE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_reach_the_config_and_options_come_first(tmp_path, encoding):
    text = '# 10° at most\nversion = 1\n[lander]\nfootprint_m = 3\n[craters]\nmethod = "paper"\nmin_score = 0.7\n'
    config = with_settings(tmp_path, text, encoding, method="default").config
    assert (config.lander.footprint_m, config.craters.min_score) == (3.0, 0.7)
    assert config.craters.method == Config(64, 64).craters.method


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lander]\nfootprint = 3", "unknown key 'lander.footprint'; did you mean 'footprint_m'?"),
        ("[crater]\nmin_score = 0.5", "unknown key 'crater'; did you mean 'craters'?"),
        ("footprint_m = 3", "did you mean 'lander.footprint_m'?"),
        ('maks = "a.png"', "did you mean 'mask'?"),
        ("width = 64", "unknown key 'width'"),
        ("[lander]\nfootprint_m = -3", "lander.footprint_m must be from"),
        ("[lander]\nfootprint_m = nan", "lander.footprint_m must be a number"),
        ('[lander]\nfootprint_m = "3"', "lander.footprint_m must be a number"),
        ('[craters]\nmethod = "best"', "craters.method must be one of"),
        ("lander = 3", "must be a table"),
        ("mask = 3", "mask must be a file's name"),
        ("version = 2", "version 2 is newer"),
        ("[lander", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match="a.toml: ") as refusal:
        with_settings(tmp_path, text)
    assert message in str(refusal.value)


def test_files_are_found_beside_the_settings_and_all_go_into_a_recording(tmp_path):
    write_png(tmp_path / "m.png", np.eye(64, dtype=np.uint8))
    write_flat_field(tmp_path / "f.npz", FlatField(np.ones((64, 64), "u1"), np.full((64, 64), GAIN_ONE, "u2")))
    save_map(tmp_path / "site", SiteMap(Landmarks(*np.arange(1.0, 13).reshape(3, 4))))
    (tmp_path / "w.bin").write_bytes(b"weights")
    text = 'camera = "change3"\nmask = "m.png"\nflat_field = "f.npz"\nverifier = "w.bin"\nmap = "site"\n'
    setup = with_settings(tmp_path, text + "[lander]\nfootprint_m = 3")
    setup.recorder(tmp_path / "run.rec", SOURCE).close()

    for one in (setup, load(Namespace(), Recording(tmp_path / "run.rec"))):
        assert one.config.camera.width == 64 and one.config.lander.footprint_m == 3
        assert (one.mask.sum(), one.flat_field.dark.sum(), one.verifier) == (64, 64 * 64, b"weights")
        assert one.site_map.landmarks.east_m.tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match="w.bin: "):
        setup.pipeline()


def test_rock_weights_reach_the_pipeline_and_the_recording(tmp_path):
    shipped = Path(rock_weights.__file__).with_name("verifier.bin")
    setup = load(Namespace(rock_verifier=str(shipped)), SOURCE)
    setup.recorder(tmp_path / "run.rec", SOURCE).close()
    assert load(Namespace(), Recording(tmp_path / "run.rec")).rock_verifier == shipped.read_bytes()
    with pytest.raises(InputError, match="rock"):
        dataclasses.replace(setup, rock_verifier=b"not weights").pipeline()
    (tmp_path / "w.bin").write_bytes(b"not weights")
    with pytest.raises(InputError, match="w.bin: "):
        with_settings(tmp_path, 'rock_verifier = "w.bin"')
