"""A whole virtual rig: a twin of each device in a rig file, in one room."""

import contextlib
import dataclasses
import functools
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from hil.calibration_targets import CalibrationTarget, Change, LevelSand
from hil.cameras.videodev import LINUX, System
from hil.lamps.bank import by_device
from hil.lamps.driver import FULL, LampSettings
from hil.rig.bench import Wiring
from hil.rig.projection import TableProjection
from hil.rig.settings import Rig
from hil.virtual import calibration_targets
from hil.virtual.dmx import DmxTwin
from hil.virtual.faults import Injection, Injector
from hil.virtual.openmv import OpenMvTwin
from hil.virtual.sensor import Light, VirtualSensor
from hil.virtual.supplies import KoradTwin, ScpiTwin
from hil.virtual.table import levelled, light_table
from hil.virtual.v4l2 import V4l2Twin
from sim.common.errors import InputError

_LOAD = 0.8  # the share of its current limit that a lamp draws at full level


class Room:
    """The table as the rig file describes it, and an operator who does as asked."""

    def __init__(self, rig: Rig) -> None:
        self.brightness: dict[str, Callable[[], float]] = {}  # of each lamp, from 0 to 1, by what its twin was told
        self.by_hand: dict[str, int] = {}
        self._rig = rig
        self._layers: dict[str, np.ndarray] = {}

    def show(self, target: CalibrationTarget | None) -> None:
        """Renders now, so that the camera's twin never keeps its driver waiting."""
        layers, table = {}, levelled(self._rig.table) if isinstance(target, LevelSand) else self._rig.table
        try:
            projection = TableProjection.nominal(self._rig)
            for lamp in self._rig.lamps:
                lit = light_table(table, projection.camera, projection.position_m, projection.attitude, lamp.position_m)
                layers[lamp.name] = calibration_targets.draw(target, lit, projection, lamp.position_m)
        except ValueError as error:
            raise InputError(f"{self._rig.path}: cannot render this rig: {error}") from error
        self._layers = layers

    def look(self) -> Light:
        parts = [(np.float32(self.brightness[name]()), layer) for name, layer in self._layers.items()]
        return lambda: np.sum([share * layer for share, layer in parts], axis=0)

    def ask(self, instruction: str, change: Change) -> None:
        self.tell(instruction)
        if isinstance(change, Mapping):
            self.by_hand.update(change)
        else:
            self.show(change)

    def tell(self, instruction: str) -> None:
        print(f"virtual operator: {instruction}", file=sys.stderr)


class Twins:
    """`wiring` leads the real drivers to the twins."""

    def __init__(self, rig: Rig, faults: Sequence[Injection] = (), with_camera: bool = True) -> None:
        devices = ["camera", *(lamp.name for lamp in rig.lamps if lamp.driver != "operator")]
        for fault in faults:
            if fault.device not in devices:
                raise InputError(f"--fault: no device '{fault.device}'; the rig has {', '.join(devices)}")
        self.room, self._faults = Room(rig), faults
        self.sensor = VirtualSensor(rig.camera.width, rig.camera.height, self.room.look)
        if with_camera:
            self.room.show(None)
        with contextlib.ExitStack() as self._stack:
            self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="perilune-twins-")))
            ports: dict[str, str] = {}
            for number, group in enumerate(by_device(rig.lamps), 1):
                ports |= dict.fromkeys((lamp.name for lamp in group), self._add_lamps(group, number))
            lamps = tuple(dataclasses.replace(lamp, port=ports[lamp.name]) for lamp in rig.lamps)
            rig, system = self._add_camera(dataclasses.replace(rig, lamps=lamps))
            self.wiring = Wiring(rig, system, self.room, outlives_us=False)
            self.close = self._stack.pop_all().close

    def _injector(self, *names: str) -> Injector:
        return Injector(fault for fault in self._faults if fault.device in names)

    def _add_camera(self, rig: Rig) -> tuple[Rig, System]:
        port, injector = self._folder / "camera", self._injector("camera")
        rig = dataclasses.replace(rig, camera=dataclasses.replace(rig.camera, device=str(port)))
        if rig.camera.driver == "v4l2":
            return rig, V4l2Twin(rig.camera, injector, self.sensor)
        self._stack.callback(OpenMvTwin(port, injector, self.sensor).close)
        return rig, LINUX

    def _add_lamps(self, lamps: list[LampSettings], number: int) -> str:
        """Returns the port of their twin."""
        driver, room = lamps[0].driver, self.room
        port, injector = self._folder / f"{driver}-{number}", self._injector(*(lamp.name for lamp in lamps))
        if driver == "operator":
            self._connect(lamps, lambda lamp: room.by_hand.get(lamp.name, 0) / FULL)
            return ""
        if driver == "dmx":
            widget = self._stack.enter_context(contextlib.closing(DmxTwin(port, injector)))
            self._connect(lamps, lambda lamp: _dimmed(widget, lamp))
        else:
            loads_ohms = {lamp.channel: lamp.volts_at(FULL) / (_LOAD * (lamp.amps or 1)) for lamp in lamps}
            supply = (KoradTwin if driver == "korad" else ScpiTwin)(port, injector, loads_ohms)
            self._stack.callback(supply.close)
            self._connect(lamps, lambda lamp: (supply.outputs[lamp.channel].volts / lamp.volts_at(FULL)) ** 2)
        return str(port)

    def _connect(self, lamps: list[LampSettings], brightness: Callable[[LampSettings], float]) -> None:
        self.room.brightness |= {lamp.name: functools.partial(brightness, lamp) for lamp in lamps}


def _dimmed(widget: DmxTwin, lamp: LampSettings) -> float:
    """A fixture stays dark until its other channels, a shutter say, are as it needs them."""
    is_open = all(widget.level(channel) == level for channel, level in lamp.hold)
    return is_open * widget.level(lamp.channel) / FULL
