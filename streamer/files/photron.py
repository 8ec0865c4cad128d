"""Photron's high-speed recordings: a .cih or .cihx header, and the frames in an .mraw file beside it."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.signal_files.text.lines import encoding_of
from streamer.files.pixels import check_size
from streamer.files.raw_frames import RawStack

# Bytes. A header is some tens of kilobytes.
LONGEST_HEADER = 2**22

# A .cih file's keys, and the elements of a .cihx file, one within the other, that say the same.
_ELEMENTS = {
    "Record Rate(fps)": "recordInfo recordRate",
    "Total Frame": "frameInfo totalFrame",
    "Save Step": "frameInfo skipFrame",
    "Image Width": "imageDataInfo resolution width",
    "Image Height": "imageDataInfo resolution height",
    "Color Bit": "imageDataInfo colorInfo bit",
    "EffectiveBit Depth": "imageDataInfo effectiveBit depth",
    "EffectiveBit Side": "imageDataInfo effectiveBit side",
    "File Format": "imageFileInfo fileFormat",
}
# For the bits of a pixel, its samples and the bits of each.
_LAYOUTS = {8: (1, 8), 12: (1, 12), 16: (1, 16), 24: (3, 8), 36: (3, 12), 48: (3, 16)}


def photron_stack(path: Path) -> RawStack:
    """`path` is the header or the frames."""
    header = _beside(path, ".cihx", ".cih") if path.suffix.lower() == ".mraw" else path
    settings = _settings(header)

    def number(key: str, default: int | None = None) -> float:
        if re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", text := settings.get(key, "")) and float(text) >= 1:
            return float(text)
        if default is None:
            raise InputError(f"{header} is no Photron header, or is damaged: it gives no '{key}'.")
        return default

    width, height, count, bits = (
        int(number(key)) for key in ("Image Width", "Image Height", "Total Frame", "Color Bit")
    )
    check_size(width, height, str(header))
    step = number("Save Step", 1)
    fps = number("Record Rate(fps)", 0) / step or None
    if (form := settings.get("File Format", "MRaw")).lower() != "mraw":
        raise InputError(
            f"{header} describes frames saved as {form}. Name their folder or file instead, "
            f"with --fps{f' {fps:g}' if fps else ''}."
        )
    if bits not in _LAYOUTS or width * height * bits % (24 if bits in (12, 36) else 8):
        raise InputError(
            f"{header} has {bits} bits a pixel, which cannot be read. Save it with 8 or 16 bits."
        )
    samples, stored = _LAYOUTS[bits]
    lower = settings.get("EffectiveBit Side", "Lower").lower() == "lower"
    used = min(stored, int(number("EffectiveBit Depth", stored))) if lower else stored
    shape = (height, width, 3) if samples == 3 else (height, width)
    skipped = f"Only one frame in {step:g} was saved, so its rate is that much below the camera's."
    return RawStack(
        _beside(header, ".mraw"),
        count,
        width * height * bits // 8,
        partial(_decode, shape=shape, stored=stored, used=used),
        fps,
        warnings=(skipped,) * (step > 1),
    )


def _beside(path: Path, *suffixes: str) -> Path:
    for suffix in suffixes:
        for spelling in (suffix, suffix.upper()):
            if path.with_suffix(spelling).is_file():
                return path.with_suffix(spelling)
    names = " or ".join(path.with_suffix(suffix).name for suffix in suffixes)
    raise InputError(f"{path} is part of a Photron recording, and needs {names} beside it.")


def _settings(header: Path) -> dict[str, str]:
    with header.open("rb") as file:
        content = file.read(LONGEST_HEADER)
    text = content.decode("utf-8" if b"<cih>" in content else encoding_of(content) or "utf-8", "replace")
    if "<cih>" not in text:
        lines = (line.partition(":") for line in reversed(text.splitlines()))
        return {key.strip(): value.strip() for key, _, value in lines}
    # The XML lies within a binary file, and its comments may be in any encoding.
    settings = {}
    for key, elements in _ELEMENTS.items():
        inner = text
        for element in elements.split():
            inner = inner.partition(f"<{element}>")[2].partition(f"</{element}>")[0]
        if inner:
            settings[key] = inner.strip()
    return settings


def _decode(data: bytes, shape: tuple[int, ...], stored: int, used: int) -> Image:
    """`used` of each sample's `stored` bits hold its value, at the lower end."""
    if stored == 8:
        return np.frombuffer(data, np.uint8).reshape(shape)
    if stored == 16:
        samples = np.frombuffer(data, "<u2")
    else:  # two samples in three bytes, the high bits first
        high, shared, low = np.frombuffer(data, np.uint8).reshape(-1, 3).astype(np.uint16).T
        samples = np.column_stack([high << 4 | shared >> 4, (shared & 15) << 8 | low])
    return np.asarray(samples.reshape(shape) << (16 - used), np.uint16)
