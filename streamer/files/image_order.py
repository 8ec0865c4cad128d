"""Which of a folder's pictures are the frames, and in what order."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.rounding import even_strides
from rigcore.signal_files import SIGNAL_SUFFIXES
from rigcore.store import STORE_FILE

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff")
PHOTRON_SUFFIXES = (".cih", ".cihx", ".mraw")

_RECORDING_SUFFIXES = (*SIGNAL_SUFFIXES, ".cih", ".cihx", ".mp4", ".mov", ".avi", ".mkv", ".webm")
_WHOLE, _DECIMAL = re.compile(r"([0-9]+)"), re.compile(r"([0-9]+(?:\.[0-9]+)?)")


@dataclass(frozen=True)
class Series:
    files: list[Path]
    places: Floats
    """(files,) frame intervals from the first file. They skip where the files' numbers do."""
    warnings: list[str]


def other_contents(folder: Path, entries: list[Path]) -> str:
    """What to type instead, where a folder that was given as an input holds a run or recordings."""
    if any(path.name == STORE_FILE for path in entries):
        return f" It holds a run: open it with `rigwatch view {folder}`."
    recordings = Counter(path.suffix for path in entries if path.suffix.lower() in _RECORDING_SUFFIXES)
    if not recordings:
        return ""
    return f" To use the files in it, name them, as {folder / ('*' + recordings.most_common(1)[0][0])}."


def find_series(folder: Path, entries: list[Path]) -> Series:
    """The frames are the largest family of pictures whose names differ only in their numbers."""
    pictures = [path for path in entries if path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "."]
    if not pictures:
        problem = f"{folder} is a folder with no PNG, JPEG, BMP or TIFF pictures in it."
        raise InputError(problem + other_contents(folder, entries))
    files = _largest_family(folder, pictures)
    warnings = []
    if strays := sorted({path.name for path in pictures} - {path.name for path in files}):
        listed = ", ".join(strays[:3]) + (", ..." if len(strays) > 3 else "")
        warnings.append(f"Pictures that are not named like the frames were left out: {listed}.")
    keys = dict(zip(files, _natural_keys([path.stem for path in files]), strict=True))
    files.sort(key=keys.__getitem__)
    strides = _strides([keys[path][1::2] for path in files])
    if len(gaps := np.flatnonzero(strides > 1)):
        warnings.append(
            f"Numbers are skipped, first after {files[gaps[0]].name}; time runs on over the gaps."
        )
    return Series(files, np.concatenate([[0.0], np.cumsum(strides)]), warnings)


def _largest_family(folder: Path, pictures: list[Path]) -> list[Path]:
    # Of one frame saved in two formats, the folder's usual format is kept.
    formats = Counter(path.suffix.lower() for path in pictures)
    pictures = sorted(pictures, key=lambda path: (formats[path.suffix.lower()], path.suffix))
    unique = list({path.stem: path for path in pictures}.values())
    families = defaultdict(list)
    for path in unique:
        families[_DECIMAL.sub("0", path.stem.lower())].append(path)
    largest, *others = sorted(families.values(), key=len, reverse=True)
    if len(largest) == 1:
        return unique
    if others and len(others[0]) > 1 and 2 * len(others[0]) >= len(largest):
        raise InputError(
            f"{folder} holds two series of pictures, such as {min(largest).name} and {min(others[0]).name}. "
            "Give each a folder of its own."
        )
    return largest


def _natural_keys(stems: list[str]) -> list[list[str | float]]:
    """Text and numbers in turn. `0.25` comes before `0.5`, unless the point only precedes a counter."""
    before_points = {tuple(re.findall(r"([0-9]+)\.[0-9]", stem)) for stem in stems}
    decimal = len(before_points) > 1 or before_points == {("0",)}
    return [
        [
            part if place % 2 == 0 else float(part) if "." in part else int(part)
            for place, part in enumerate((_DECIMAL if decimal else _WHOLE).split(stem.lower()))
        ]
        for stem in stems
    ]


def _strides(numbers: list[list[str | float]]) -> Floats:
    """Frame intervals from each file to the next: 1, unless a single counter in their names skips."""
    even = np.ones(len(numbers) - 1)
    if len({len(row) for row in numbers}) > 1:
        return even
    steps = np.diff(np.array(numbers, dtype=np.float64), axis=0)
    counters = steps[:, steps.any(axis=0)]
    strides = even_strides(counters[:, 0]) if counters.shape[1] == 1 else None
    # A number far beyond the rest, as when 20240131_115959 turns to 120000, is no count of frames.
    return even if strides is None or strides.max() > max(len(numbers) / 2, 2) else strides
