"""Builds caller.c, and says what it should write."""

import subprocess
from pathlib import Path

import numpy as np

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
LOST_FRAME = 2


def build(compiler, library, file, folder):
    words = [Path(__file__).with_suffix(".c"), "-xnone", library / file, "-lm", f"-Wl,-rpath,{library}"]
    subprocess.run([*compiler, *STRICT, "-I", library, "-o", folder / "caller", *words], check=True)
    return folder / "caller"


def expected(pipeline, frames):
    written = b""
    for number, frame in enumerate(frames):
        result = pipeline.step(None if number == LOST_FRAME else frame.pixels, frame.state)
        words = int(result.may_land), len(result.craters), len(result.rocks), *result.status
        tables = result.craters, result.rocks, result.hazard, result.landable
        written += " ".join(map(str, words)).encode() + b"\n" + b"".join(table.tobytes() for table in tables)
        if terrain := result.terrain:
            written += np.array([terrain.cell_m, terrain.offset_west_m, terrain.offset_north_m]).tobytes()
            written += np.hstack([terrain.heights_m, terrain.sigma_m]).tobytes()
    return written
