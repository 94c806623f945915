"""Everything that a pipeline is built from, gathered from options, the settings file and the source, in that order."""

import argparse
import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from onboard import Camera, Config, Pipeline
from onboard.flat_field import FlatField
from onboard.pipeline import Core, build_core
from onboard.rocks.weights import ROCK_WEIGHTS
from sim.cli.options import LEARNED_MASK
from sim.common.errors import InputError
from sim.common.source import Source
from sim.formats.cameras import PRESETS, fit_camera, read_camera
from sim.formats.flat_field import read_flat_field
from sim.formats.images import read_mask
from sim.formats.maps import SiteMap, load_map, save_map
from sim.formats.recording import Recording, RecordingWriter
from sim.formats.settings import build_config, check_keys, read_toml
from sim.formats.text import first_bytes
from sim.sources import Replay
from sim.sources.still import learn_mask

FILE_KEYS = ("camera", "mask", "flat_field", "verifier", "rock_verifier", "map")
_METHODS = {"default": {"craters": "verified", "rocks": "confirmed"}, "paper": {"craters": "paper", "rocks": "paper"}}
_LARGEST_VERIFIER_BYTES = 16 << 20


@dataclass(frozen=True)
class CoreSetup:
    config: Config
    mask: np.ndarray | None = None
    flat_field: FlatField | None = None
    verifier: bytes | None = None
    site_map: SiteMap = SiteMap()
    is_mask_learned: bool = False
    inputs: tuple[str | Path, ...] = ()  # the files read, which results must not replace
    origin: str = "settings"  # what to blame if the core refuses them
    rock_verifier: bytes | None = None
    threads: int = 1

    @property
    def parts(self) -> dict[str, Any]:
        """The keyword arguments of `Pipeline`."""
        weights = {"verifier": self.verifier, "rock_verifier": self.rock_verifier}
        site_map = {"landmarks": self.site_map.landmarks, "keep_out": self.site_map.keep_out}
        return {"mask": self.mask, "flat_field": self.flat_field, **weights, **site_map}

    def pipeline(self) -> Pipeline:
        with self._blamed():
            return Pipeline(self.config, threads=self.threads, **self.parts)

    def core(self) -> Core:
        with self._blamed():
            return build_core(self.config, **self.parts)

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self.origin}: {error}") from error

    def recorder(self, path: str | Path, source: Source) -> RecordingWriter:
        """A new recording that replays with this setup, given no options."""
        with _scratch_map() as map_path:
            if has_map := bool(self.site_map.landmarks or self.site_map.keep_out):
                save_map(map_path, self.site_map)
            parts = self.flat_field, self.verifier, map_path if has_map else None, self.mask, self.rock_verifier
            return RecordingWriter(path, source, self.config, *parts)


def load(args: argparse.Namespace, source: Source, settings: Mapping[str, Any] | None = None) -> CoreSetup:
    """`args` may lack any of the core options. `settings` is a table that the settings file is laid over."""
    replay = source if isinstance(source, Replay) else None
    recording = replay.recording if replay else source if isinstance(source, Recording) else None
    config_path, (table, files) = getattr(args, "config", None), _settings_and_files(args)
    methods = {stage: {"method": name} for stage, name in _METHODS.get(getattr(args, "method", ""), {}).items()}
    where = str(config_path or (recording.path if recording else "settings"))

    table = _merged(recording.settings if recording else {}, settings or {}, table)
    camera = _camera(files["camera"], source) if "camera" in files else source.camera
    build_config(table, where, source.width, source.height, camera)  # A mistake that --method hides is still one.
    config = build_config(_merged(table, methods), where, source.width, source.height, camera)

    inputs = (*filter(None, [config_path]), *files.values(), *(replay.inputs if replay else ()))
    setup = CoreSetup(config, source.mask, inputs=inputs, origin=files.get("verifier") or files.get("map") or where)
    if "map" not in files and (site_map := getattr(replay and replay.descent or source, "site_map", None)):
        setup = dataclasses.replace(setup, site_map=site_map)
    if recording:
        setup = dataclasses.replace(setup, **_recorded_parts(recording))
    parts = _named_parts(files, source, replay.slack_px if replay else 0)
    return dataclasses.replace(setup, threads=getattr(args, "threads", 1), **parts)


def named_camera(args: argparse.Namespace) -> str | None:
    """The preset or the file that the options or the settings name."""
    return _settings_and_files(args)[1].get("camera")


def _settings_and_files(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, str]]:
    table, files = ({}, {}) if getattr(args, "config", None) is None else _read_config(args.config)
    return table, files | {key: value for key in FILE_KEYS if (value := getattr(args, key, None)) is not None}


def _read_config(path: str) -> tuple[dict[str, Any], dict[str, str]]:
    """The stages' tables, and the files named, as paths from the working folder."""
    table = read_toml(path)
    stages = {field.name: field.default for field in dataclasses.fields(Config)}
    stages = {name: default for name, default in stages.items() if dataclasses.is_dataclass(default)}
    deeper = [f"{name}.{key}" for name, defaults in stages.items() for key in vars(defaults)]
    check_keys(table, [*stages, *FILE_KEYS, *deeper], path)
    files = {key: table.pop(key) for key in FILE_KEYS if key in table}
    for key, name in files.items():
        if not isinstance(name, str) or not name or "\0" in name:
            raise InputError(f"{path}: {key} must be a file's name in quotes, not {name!r}")
        if not (key == "camera" and name.lower() in PRESETS or key == "mask" and name == LEARNED_MASK):
            files[key] = str(Path(path).parent / name)
    return table, files


def _merged(*tables: Mapping[str, Any]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for table in tables:
        for key, value in table.items():
            both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = _merged(merged[key], value) if both_tables else value
    return merged


def _camera(name: str, source: Source) -> Camera:
    return fit_camera(read_camera(name, (source.width, source.height)), source.width, source.height, name)


def _recorded_parts(recording: Recording) -> dict[str, Any]:
    parts: dict[str, Any] = {name: getattr(recording, name) for name in ("flat_field", "verifier", "rock_verifier")}
    if recording.map_file is not None:
        with _scratch_map() as path:
            path.write_bytes(recording.map_file)
            parts["site_map"] = load_map(path)
    return parts


def _named_parts(files: dict[str, str], source: Source, slack_px: int) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if "flat_field" in files:
        parts["flat_field"] = read_flat_field(files["flat_field"])
        _check_size(files["flat_field"], "flat field", parts["flat_field"].dark, source, 0)
    if "verifier" in files:
        parts["verifier"] = first_bytes(files["verifier"], _LARGEST_VERIFIER_BYTES)
    if "rock_verifier" in files:
        parts["rock_verifier"] = _rock_weights(files["rock_verifier"])
    if "map" in files:
        parts["site_map"] = load_map(files["map"])
    if files.get("mask") == LEARNED_MASK:
        parts |= {"mask": learn_mask(source), "is_mask_learned": True}
    elif "mask" in files:
        mask = read_mask(files["mask"])
        _check_size(files["mask"], "mask", mask, source, slack_px)
        parts["mask"] = np.pad(mask, (0, slack_px), mode="edge")[: source.height, : source.width]
    return parts


def _rock_weights(path: str) -> bytes:
    content = first_bytes(path, _LARGEST_VERIFIER_BYTES)
    try:
        ROCK_WEIGHTS.decode(content)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return content


def _check_size(path: str, kind: str, pixels: np.ndarray, source: Source, slack_px: int) -> None:
    height, width = pixels.shape
    if max(abs(width - source.width), abs(height - source.height)) > slack_px:
        raise InputError(f"{path}: the {kind} is {width} x {height}, but frames are {source.width} x {source.height}")


@contextlib.contextmanager
def _scratch_map() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "recorded map")
