"""Printable targets, at their true size."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from hil.calibration_targets import MARKER_CELLS, Board, Marker, marker_pattern
from sim.common.errors import InputError
from sim.formats.output import atomic_file

_DOTS_A_MM = 12  # about 300 an inch
_MM_AN_INCH = 25.4
_CAPTION_MM = 8
_A4_MM = 210, 297
_LARGEST_MM = 850
_LARGEST_BYTES = 1 << 26
_MARK = "Perilune calibration target"  # in the file's metadata


def write_board(path: Path, board: Board) -> None:
    square_px = 24 * max(round(board.square_mm * _DOTS_A_MM / 24), 4)  # so that a marker's cells are whole dots
    _check_size(path, board.square_mm * (max(board.columns, board.rows) + 1))
    caption = f"{board.kind} {board.columns}x{board.rows}. Print at 100 %: squares of {board.square_mm:g} mm."
    _save(path, [(board.pattern(square_px), caption)], square_px / board.square_mm)


def write_markers(path: Path, markers: Sequence[Marker]) -> None:
    """A page for each."""
    pages = []
    for marker in markers:
        _check_size(path, marker.size_m * 1000 * (MARKER_CELLS + 2) / MARKER_CELLS)
        caption = f"Marker {marker.id}: its middle at east {marker.east_m:g} m, north {marker.north_m:g} m."
        pages.append((marker_pattern(marker.id, round(marker.size_m * 1000 * _DOTS_A_MM / MARKER_CELLS)), caption))
    _save(path, pages, _DOTS_A_MM)


def _check_size(path: Path, side_mm: float) -> None:
    if side_mm > _LARGEST_MM:
        raise InputError(f"{path}: the target would be {side_mm:.0f} mm across; the limit is {_LARGEST_MM}")


def _save(path: Path, patterns: list[tuple[np.ndarray, str]], dots_a_mm: float) -> None:
    kind = path.suffix.lower()[1:]
    if kind != "pdf" and (kind != "png" or len(patterns) > 1):
        raise InputError(f"{path}: the name must end in .pdf" + " or .png" * (len(patterns) == 1))
    pages = [_page(pattern, caption, dots_a_mm) for pattern, caption in patterns]
    if path.is_file() and path.stat().st_size and not _is_target(path, pages, dots_a_mm):
        raise InputError(
            f"{path}: exists and is not a calibration target, so it is not overwritten; choose another name"
        )
    with atomic_file(path, "wb") as file:
        file.write(_encoded(path, pages, dots_a_mm, _MARK))


def _is_target(path: Path, pages: list[Image.Image], dots_a_mm: float) -> bool:
    """Version 0.1 left no mark, so its file counts only if it holds these very pages."""
    content = path.read_bytes() if path.stat().st_size <= _LARGEST_BYTES else b""
    is_marked = any(_MARK.encode(encoding) in content for encoding in ("ascii", "utf-16-be"))
    return is_marked or content == _encoded(path, pages, dots_a_mm, None)


def _encoded(path: Path, pages: list[Image.Image], dots_a_mm: float, mark: str | None) -> bytes:
    file, dpi = io.BytesIO(), (dots_a_mm * _MM_AN_INCH,) * 2
    if path.suffix.lower() == ".png":
        info = PngImagePlugin.PngInfo()
        if mark:
            info.add_text("Software", mark)
        pages[0].save(file, "png", dpi=dpi, pnginfo=info)
    else:
        about = {"title": path.stem, "creator": mark, "creationDate": None, "modDate": None}
        pages[0].save(file, "pdf", dpi=dpi, save_all=True, append_images=pages[1:], **about)
    return file.getvalue()


def _page(pattern: np.ndarray, caption: str, dots_a_mm: float) -> Image.Image:
    """A4, turned to suit, or larger if it must be."""
    height, width = pattern.shape
    caption_px = round(_CAPTION_MM * dots_a_mm)
    paper_px = [round(side_mm * dots_a_mm) for side_mm in sorted(_A4_MM, reverse=width > height)]
    page = Image.new("1", (max(paper_px[0], width), max(paper_px[1], height + caption_px)), 1)
    top = (page.height - height - caption_px) // 2
    page.paste(Image.fromarray(pattern > 127), ((page.width - width) // 2, top))
    font = ImageFont.load_default(caption_px // 2)
    ImageDraw.Draw(page).text((page.width // 2, top + height), caption, fill=0, font=font, anchor="mt")
    return page
