"""A rig's camera as a source of frames."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hil.cameras.driver import Capture
from hil.rig.bench import Bench, open_bench
from hil.rig.calibrated import Calibrated
from hil.rig.light import IlluminationCorrection
from hil.rig.options import calibration_folder, wired
from hil.rig.settings import DEFAULT_RIG, Step, read_rig
from onboard import Camera
from sim.common.errors import InputError
from sim.common.source import Frame, Truth
from sim.formats.settings import read_toml


class TableFrames:
    """Takes the lamps' light fields out of a rig's captures, and gives them their states and the survey."""

    def __init__(self, calibrated: Calibrated) -> None:
        rig, projection = calibrated.rig, calibrated.projection
        self.width, self.height = rig.camera.width, rig.camera.height
        self.camera: Camera | None = calibrated.camera
        self.off_table = projection.off_table(rig.table)
        self.mask: np.ndarray | None = self.off_table
        if self.off_table.all():
            raise InputError(f"{rig.path}: the camera does not see the table; check [mount], or run `calibrate table`")
        self.flat_field = calibrated.flat_field
        self.settings = rig.core
        self._states = {step.name: calibrated.state(step) for step in rig.steps}
        on_table = self.off_table == 0
        points_m = np.pad(projection.plane_m()[on_table], ((0, 0), (0, 1)))
        self._corrections = {
            step.name: IlluminationCorrection(
                on_table, np.sum([one.on_level_sand(points_m) for one in fields], 0), self.flat_field
            )
            for step in rig.steps
            if (fields := calibrated.light_fields_of(step))
        }
        craters, rocks = (projection.outlines(features) for features in (rig.table.craters, rig.table.rocks))
        in_view = (rows[np.isfinite(rows["x_px"])] if len(rows) else None for rows in (craters, rocks))
        self._truth = Truth(projection.position_m, projection.attitude, *in_view)

    def frame(self, index: int, step: Step, capture: Capture) -> Frame:
        state = dataclasses.replace(self._states[step.name], time_s=capture.time_s)
        correction = self._corrections.get(step.name)
        return Frame(index, correction(capture.pixels) if correction else capture.pixels, state, self._truth, step.name)


class LiveSource(TableFrames):
    """An endless `Source` under one step's light. `flat_field` and `settings` are for building the core."""

    count: int | None = None

    def __init__(self, calibrated: Calibrated, bench: Bench, step: Step) -> None:
        super().__init__(calibrated)
        self._bench, self._step = bench, step

    def __iter__(self) -> Iterator[Frame]:
        self._bench.begin(self._step)
        for index in itertools.count():
            yield self.frame(index, self._step, self._bench.camera.read())


@contextlib.contextmanager
def open_live(path: str | Path | None, step: str | None = None, is_virtual: bool = False) -> Iterator[LiveSource]:
    """The camera of a rig file, or of the default virtual rig, under a step of its plan (by default the first)."""
    rig, is_virtual = read_rig(path or DEFAULT_RIG), is_virtual or path is None
    chosen = rig.step(step)
    calibrated = Calibrated(rig, calibration_folder(Path(path) if path else None, is_virtual), is_virtual)
    with wired(rig, is_virtual) as wiring, open_bench(wiring) as bench:
        yield LiveSource(calibrated, bench, chosen)


def is_rig_file(path: str | Path) -> bool:
    """Tells a rig's TOML from a scenario's."""
    if Path(path).suffix.lower() != ".toml":
        return False
    camera = read_toml(path).get("camera")
    return isinstance(camera, dict) and "device" in camera
