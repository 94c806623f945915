"""A flight's core as a C library, built in a scratch folder, and what can be measured of its program."""

import bisect
import contextlib
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.export.library import target_named, write_library
from hil.export.stream import EXPECTED, FLIGHT, write_flight
from onboard import Config, Pipeline
from onboard.pipeline import build_core
from sim.common.source import Frame


@dataclass
class Flight:
    name: str
    config: Config
    parts: dict[str, Any]  # the keywords of `Pipeline`
    frames: list[Frame]

    def pipeline(self, threads: int = 1) -> Pipeline:
        return Pipeline(self.config, threads=threads, **self.parts)


@contextlib.contextmanager
def exported(flight: Flight, target: str = "native") -> Iterator[Path]:
    """The folder also holds the flight's stream, and Python's packets for it."""
    config = flight.config
    case = {"name": flight.name, "width": config.width, "height": config.height, "settings": {}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_library(folder, build_core(config, **flight.parts), config, target_named(target), case, 30)
        write_flight(folder, flight.frames, flight.pipeline())
        subprocess.run(["make", "--silent", "-C", folder], check=True)
        yield folder


def stream_profile(folder: Path, threads: int) -> dict[str, Any]:
    """What perilune_stream measures of itself."""
    with open(folder / FLIGHT, "rb") as stream:
        words = ["./perilune_stream", "--threads", str(threads), "--profile", "profile.json"]
        if subprocess.check_output(words, stdin=stream, cwd=folder) != (folder / EXPECTED).read_bytes():
            raise AssertionError("its packets are not Python's")
    return json.loads((folder / "profile.json").read_text())["cases"][0]


def first_report_s(folder: Path) -> float:
    with open(folder / FLIGHT, "rb") as stream:
        start_s = time.perf_counter()
        with subprocess.Popen([folder / "perilune_stream"], stdin=stream, stdout=subprocess.PIPE) as program:
            assert program.stdout and program.stdout.read(1)
            program.kill()
            return time.perf_counter() - start_s


def least_stack_kb(folder: Path) -> int:
    """Of the whole program, in steps of 8 kB."""

    def flies(stack_kb: int) -> bool:
        line = f"ulimit -c 0; ulimit -s {stack_kb}; exec ./perilune_stream <{FLIGHT}"
        return subprocess.run(["/bin/sh", "-c", line], cwd=folder, env={}, capture_output=True).returncode == 0

    return 8 * bisect.bisect_left(range(0, 1024, 8), True, key=flies)
