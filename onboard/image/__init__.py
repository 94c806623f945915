"""The frame: its pyramid, the hardware mask, its black level, and what each tile of it can be trusted to show."""

from onboard.common.pyramid import CELL_PX, Hardware, Pyramid, is_hardware, level_row, pyramid_layout, pyramid_size
from onboard.image.outputs import Image, ImageStatus

__all__ = [
    "CELL_PX", "Hardware", "Image", "ImageStatus", "Pyramid", "is_hardware", "level_row",
    "pyramid_layout", "pyramid_size",
]  # fmt: skip
