"""`rigwatch.track`: a video's signals."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from rigcore.errors import InputError
from rigcore.rig import Box
from rigcore.signals import SignalTable
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.recordings import options_from, read_recording


def track(
    video: str | os.PathLike[str],
    boxes: Sequence[Box] | None = None,
    *,
    lock: Literal["x", "y"] | None = None,
    start: float | None = None,
    end: float | None = None,
    fps: float | None = None,
) -> SignalTable:
    """The signals of a video, an image folder or a rig file, as `read_signals` gives those of a table.

    `boxes` are X, Y, W, H in the first frame read, and are named p1, p2, ... Without any, targets are chosen.
    """
    try:
        whole = [(round(x), round(y), round(w), round(h)) for x, y, w, h in (() if boxes is None else boxes)]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"boxes is a list of (X, Y, W, H), not {boxes!r}.") from None
    options = SignalOptions(**options_from(boxes=whole, lock=lock, start=start, end=end, fps=fps))
    found = read_recording(video, options)
    if not found.rows.layout.targets:
        raise InputError(f"{found.name} has no pictures to track. Read it with rigwatch.read_signals.")
    return replace(found.rows.table(), warnings=found.signals.warnings)
