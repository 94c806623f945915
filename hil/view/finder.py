"""What the live view shows, and what it may change."""

import base64
import dataclasses
import threading
from typing import Any

import cv2
import numpy as np

from hil.lamps.driver import FULL
from hil.rig.bench import Bench
from hil.rig.meter import measure
from hil.rig.projection import TableProjection
from sim.common.errors import InputError
from sim.formats.images import encode_image
from sim.report.overlay import ellipses

_HISTOGRAM_BINS = 64


class Viewfinder:
    """Any thread may call it. A frame is read only when one is asked for."""

    def __init__(self, bench: Bench, projection: TableProjection) -> None:
        table = bench.rig.table
        self._bench, self._lock = bench, threading.Lock()
        self._is_closed = False
        self._wired = [lamp.name for lamp in bench.rig.lamps if lamp.driver != "operator"]
        self._on_table = projection.off_table(table) == 0
        edges = cv2.findContours(self._on_table.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        self._guides = {
            "edges": [cv2.approxPolyDP(edge, 1.0, True)[:, 0].tolist() for edge in edges],
            "features": ellipses(projection.outlines(table.craters + table.rocks)).round(1).tolist(),
        }

    def frame(self) -> dict[str, Any]:
        with self._lock:
            self._refuse_if_closed()
            camera = self._bench.camera
            pixels, mode, settings = camera.read().pixels, camera.mode, camera.settings
            levels = {name: self._bench.lamps.levels.get(name, 0) for name in self._wired}
        reading = measure(pixels, self._on_table)
        return {
            "png": base64.b64encode(encode_image(pixels)).decode(),
            "mode": str(mode),
            "exposure_ms": settings.exposure_ms,
            "gain": settings.gain,
            "levels": levels,
            "histogram": np.histogram(pixels[self._on_table], _HISTOGRAM_BINS, (0, 256))[0].tolist(),
            "advice": reading.advice,
            **dataclasses.asdict(reading),
            **self._guides,
        }

    def change(self, request: Any) -> None:
        """Takes any of `exposure_ms`, `gain` and `levels`."""
        if not isinstance(request, dict) or not request.keys() <= {"exposure_ms", "gain", "levels"}:
            raise InputError("send an object with any of exposure_ms, gain and levels")
        levels = request.get("levels", {})
        if not isinstance(levels, dict) or not all(self._is_level(*item) for item in levels.items()):
            raise InputError(f"levels takes {', '.join(self._wired)}, each from 0 to {FULL}")
        with self._lock:
            self._refuse_if_closed()
            bench, now = self._bench, self._bench.camera.settings
            try:
                bench.camera.expose(request.get("exposure_ms", now.exposure_ms), request.get("gain", now.gain))
            except (TypeError, ValueError) as error:
                raise InputError(str(error)) from error
            if levels:
                bench.light(bench.lamps.levels | levels)

    def close(self) -> None:
        """Waits for the request in hand, so that none can light a lamp after the bench has put them out."""
        with self._lock:
            self._is_closed = True

    def _is_level(self, name: str, level: Any) -> bool:
        return name in self._wired and type(level) is int and 0 <= level <= FULL

    def _refuse_if_closed(self) -> None:
        if self._is_closed:
            raise InputError("the view is closing")
