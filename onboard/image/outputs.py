"""What the image stage reports, and the inspection: what each tile of the frame shows, and can be trusted to show.

Lengths are the view's: metres if it has a scale.
"""

import enum
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.pyramid import Hardware, Pyramid
from onboard.compiled import inlined


class ImageStatus(enum.IntFlag):
    FRAME_LOST = enum.auto()
    FRAME_DARK = enum.auto()
    FRAME_SATURATED = enum.auto()
    FRAME_BLANK = enum.auto()
    FRAME_MASKED = enum.auto()


class Image(NamedTuple):
    """The frame as every stage sees it."""

    pixels: np.ndarray  # level 0 of the pyramid, height x width
    pyramid: Pyramid
    hardware: Hardware
    histogram: np.ndarray  # of a sample of the unmasked pixels
    noise_dn: np.ndarray  # one standard deviation; ground texture at the pixel scale counts as noise
    status: np.ndarray  # one word of ImageStatus


TILE_PX = 32
TILE = np.dtype(
    [
        ("place", "c16"),  # of the centre; NaN in the sky
        ("sun_px", "c16"),  # x + iy pixels per metre towards the Sun
        ("gsd_m", "f8"),  # along the more foreshortened side
        ("toward_camera", "f8"),  # tangent of the view from the vertical, counted along the light
        ("cos_emission", "f8"),
        ("off_axis", "f8"),  # squared distance from the middle of the frame; 1 in its corners
        ("hardware_px", "f8"),  # from the tile's edge to the nearest masked pixel; negative if it holds one
        ("mean_dn", "f8"),
        ("darkest_dn", "f8"),  # of its means of 2 x 2 pixels of the base level,
        ("darkest_patch_dn", "f8"),  # and of 8 x 8
        ("texture_dn2", "f8"),
        ("noise_dn2", "f8"),
        ("fine_dn2", "f8"),
        ("coarse_dn2", "f8"),
        ("level_dn", "f8"),  # what level ground would show, above black
        ("shadow_dn", "f8"),  # the brightest that a wide shadow in or beside it shows; 0 if there is none
        ("gain", "f8"),  # the part of that which comes from the opposition effect and from vignetting
        ("weight", "f8"),
        ("faults", "i8"),
        ("is_ground", "?"),  # neither sky nor hardware
    ],
    align=True,
)
Tile = NewType("Tile", np.void)

EVIDENCE = np.dtype(
    [
        ("finest_gsd_m", "f8"),
        ("base_level", "i8"),  # the pyramid level at which an obstacle at the limit is about three pixels tall
        ("obliquity", "f8"),  # 1 - the cosine of the camera's tilt
        ("opposition", "f8"),  # from 0 to 1: how much the ground brightens opposite the Sun
        ("black_dn", "f8"),
        ("tan_elevation", "f8"),  # of the Sun; a guess if the state has none
        ("common_faults", "i8"),  # that half or more of the ground in view has
        ("is_sound", "?"),  # The frame shows ground, and has no fault as a whole.
    ],
    align=True,
)
Evidence = NewType("Evidence", np.void)

# A tile's faults. The first eight are also the bits of their statuses.
TOO_COARSE, POOR_LIGHT, POOR_EXPOSURE, FEATURELESS, NOISY, BLURRED, DUST, UNSEEN_ROCKS = (1 << n for n in range(8, 16))
SHORT_SHADOWS = 1 << 16  # The light serves only where heights are measured.
UNEXAMINED = 1 << 17  # The stage that skipped it raises the status.
SHADED = 1 << 18  # It lies in shadow, which is why it shows nothing.
BLIND = POOR_EXPOSURE | FEATURELESS | UNEXAMINED  # Such ground is not even a provisional site.


class Inspection(NamedTuple):
    evidence: np.ndarray  # one EVIDENCE
    tiles: np.ndarray


@inlined
def shadow_per_height(tile: Tile, tan_elevation: float) -> float:
    """How long a shadow looks, per unit of height. Looking down-Sun, things hide their shadows and shading fades."""
    return 1 / tan_elevation - tile["toward_camera"]


@inlined
def tile_at(tiles: np.ndarray, pixel: complex) -> Tile:
    row = min(max(int(pixel.imag + 0.5) // TILE_PX, 0), tiles.shape[0] - 1)
    return tiles[row, min(max(int(pixel.real + 0.5) // TILE_PX, 0), tiles.shape[1] - 1)]
