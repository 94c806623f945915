"""A picture of each stage of the frame that a pipeline has just processed, for tuning."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from onboard import Pipeline, Result
from onboard.common.pyramid import split_levels
from onboard.craters.shadows import shadows_of
from onboard.hazard.outputs import Hazard
from sim.formats.images import write_png
from sim.report.overlay import COLOURS, HAZARD_COLOURS, draw_caption, draw_ellipses, draw_overlay, hazard_palette
from sim.report.relief import draw_relief

_NAMES = "1_input 2_flattened 3_ternary 4_shadows 5_craters 6_rocks 7_hazard 8_site 9_terrain".split()
STAGE_FILES = tuple(f"stages/{name}.png" for name in _NAMES)
_TERRAIN_PX = 512
_TERNARY_GREYS = np.array([0, 128, 255], np.uint8)


def write_stages(folder: Path, pipeline: Pipeline, result: Result) -> None:
    for name, picture in zip(STAGE_FILES, _pictures(pipeline, result), strict=True):
        write_png(folder / name, picture)


def _pictures(pipeline: Pipeline, result: Result) -> Iterator[np.ndarray]:
    image = pipeline.stages["image"].out
    shadows = shadows_of(pipeline.stages["craters.shadows"].out, image)
    levels, rgb = shadows.levels, cv2.cvtColor(image.pixels, cv2.COLOR_GRAY2RGB)

    masked, is_masked = rgb.copy(), image.hardware.pixels > 0
    masked[is_masked] = masked[is_masked] // 2 + np.array(HAZARD_COLOURS[Hazard.MASKED], np.uint8) // 2
    yield masked

    flat = split_levels(levels.flat, levels.flat_layout[levels.finest :])
    yield _side_by_side(flat)

    if pipeline.config.craters.method == "paper":  # one split of the frame itself
        yield cv2.normalize(pipeline.stages["craters"].own.ternary, np.empty(0), 0, 255, cv2.NORM_MINMAX)
    else:
        splits = zip(flat, levels.thresholds[levels.finest :], strict=True)
        yield _side_by_side([_TERNARY_GREYS[np.searchsorted(limits, level)] for level, limits in splits])

    marked = [cv2.cvtColor(level, cv2.COLOR_GRAY2RGB) for level in flat]
    deepest = shadows.points[: shadows.count[0]]
    for number, level in enumerate(marked, levels.finest):
        points = deepest[deepest["level"] == number]
        level[points["y"], points["x"]] = COLOURS["craters"]
    yield _side_by_side(marked)

    for name, rows in (("craters", result.craters), ("rocks", result.rocks)):
        drawn = rgb.copy()
        draw_ellipses(drawn, rows, COLOURS[name])
        yield drawn
    yield hazard_palette()[result.hazard]
    yield draw_overlay(image.pixels, result)
    yield _terrain_sheet(result)


def _terrain_sheet(result: Result) -> np.ndarray:
    """Heights on the left and sigma on the right."""
    if (relief := draw_relief(result.terrain)) is None:
        blank = np.zeros((_TERRAIN_PX, _TERRAIN_PX, 3), np.uint8)
        draw_caption(blank, "No terrain map: the frame has no scale, or no place on the ground")
        return blank
    zoom, halves = -(-_TERRAIN_PX // relief.heights.shape[1]), []
    for picture, caption in ((relief.heights, relief.heights_caption), (relief.sigma, relief.sigma_caption)):
        halves.append(picture.repeat(zoom, axis=0).repeat(zoom, axis=1))
        draw_caption(halves[-1], caption)
    return np.hstack(halves)


def _side_by_side(levels: Sequence[np.ndarray]) -> np.ndarray:
    """The finest level, with the others in a column on its right."""
    height, width = levels[0].shape[:2]
    sheet = np.zeros((height, width + width // 2, *levels[0].shape[2:]), np.uint8)
    sheet[:, :width], top = levels[0], 0
    for level in levels[1:]:
        sheet[top : top + level.shape[0], width : width + level.shape[1]] = level
        top += level.shape[0]
    return sheet
