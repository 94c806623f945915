"""Flies short descents through an export for another processor, and compares what it gives with Python's results here.

    python -m benchmarks.portability           # plain x86-64, without AVX
    python -m benchmarks.portability arm       # aarch64, under qemu
    python -m benchmarks.portability valgrind  # x86-64 with AVX2, under valgrind

perilune_stream gives the packets, on one thread and on two. The tests' caller gives the tables and the rasters.
"""

import argparse
import dataclasses
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.exported import Flight, exported
from hil.export.stream import EXPECTED, FLIGHT
from onboard import Config, State
from onboard.craters.settings import CraterSettings
from onboard.navigation.landmarks import Landmarks
from onboard.rocks.settings import RockSettings
from sim.common.source import Frame
from sim.render import Sun, attitude, pinhole, render
from sim.terrain import Terrain, TerrainSettings
from tests.hil.export import caller

SLOW_FRAMES, FAST_FRAMES = 12, 16


class Platform(NamedTuple):
    target: str
    compiler: str = "cc"
    runner: tuple[str, ...] = ()
    packages: str = "gcc"  # Debian's


PLATFORMS = {
    "x86-64": Platform("x86-64"),
    "arm": Platform(  # a Raspberry Pi 4's processor
        "aarch64",
        "aarch64-linux-gnu-gcc",
        ("qemu-aarch64", "-cpu", "cortex-a72", "-L", "/usr/aarch64-linux-gnu"),
        "qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
    ),
    "valgrind": Platform(  # It cannot run AVX-512.
        "x86-64-v3",
        runner=("valgrind", "--quiet", "--error-exitcode=1", "--leak-check=full", "--fair-sched=yes"),
        packages="gcc valgrind",
    ),
}


def descents() -> list[Flight]:
    """From 60 m, tilted and turning, at 2 Hz and then at 30; with no prior and no Sun; and by the papers' methods."""
    terrain, camera, sun = Terrain(TerrainSettings(seed=3, rock_abundance=0.02)), pinhole(512, 384, 500), Sun(250, 25)
    times_s = [n / 2 for n in range(SLOW_FRAMES)]
    frames = []
    for n, time_s in enumerate(times_s + [times_s[-1] + (n + 1) / 30 for n in range(FAST_FRAMES)]):
        east_m, north_m, up_m = 1.6 * time_s, 0.6 * time_s - 10, 60 - 2 * time_s
        qw, qx, qy, qz = pose = attitude(12 - time_s, 30 + 2 * time_s)
        state = State(
            time_s=time_s, qw=qw, qx=qx, qy=qy, qz=qz, altitude_m=up_m - terrain.height_at(east_m, north_m),
            sun_azimuth_deg=250, sun_elevation_deg=25, east_m=east_m + 1, north_m=north_m - 1, position_sigma_m=2,
        )  # fmt: skip
        frames.append(Frame(n, render(terrain, camera, (east_m, north_m, up_m), pose, sun, seed=n)[0], state))
    craters = terrain.craters((-60, -60, 60, 60), 1.0)
    parts = {"landmarks": Landmarks(craters["east_m"], craters["north_m"], craters["diameter_m"])}
    unknown = dict.fromkeys(("east_m", "north_m", "position_sigma_m", "sun_azimuth_deg"))
    unaided = [dataclasses.replace(frame, state=dataclasses.replace(frame.state, **unknown)) for frame in frames[:6]]
    config = Config(camera.width, camera.height, camera=camera)
    papers = dataclasses.replace(config, craters=CraterSettings(method="paper"), rocks=RockSettings(method="paper"))
    return [
        Flight("every state", config, parts, frames),
        Flight("no prior and no Sun", config, parts, unaided),
        Flight("the papers' methods", papers, {}, frames[:2]),
    ]


def comparisons(flight: Flight, platform: Platform, folder: Path) -> Iterator[tuple[str, bool]]:
    def run(*words: str | Path) -> bytes:
        with open(folder / FLIGHT, "rb") as stream:
            return subprocess.check_output([*platform.runner, *words], stdin=stream)

    packets = (folder / EXPECTED).read_bytes()
    yield "packets", run(folder / "perilune_stream") == packets
    yield "on two threads", run(folder / "perilune_stream", "--threads", "2") == packets
    program = caller.build([platform.compiler], folder, "libperilune.a", folder)
    yield "tables and rasters", run(program) == caller.expected(flight.pipeline(), flight.frames)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("platform", nargs="?", choices=PLATFORMS, default="x86-64")
    platform, are_same = PLATFORMS[parser.parse_args().platform], True
    if missing := [tool for tool in (platform.compiler, *platform.runner[:1]) if not shutil.which(tool)]:
        parser.error(f"{missing[0]} is missing: apt-get install {platform.packages}")
    for flight in descents():
        with exported(flight, platform.target) as folder:
            found = dict(comparisons(flight, platform, folder))
        verdicts = ", ".join(f"{what} {'identical' if is_same else 'DIFFER'}" for what, is_same in found.items())
        print(f"{len(flight.frames)} frames with {flight.name}: {verdicts}", flush=True)
        are_same &= all(found.values())
    return int(not are_same)


if __name__ == "__main__":
    sys.exit(main())
