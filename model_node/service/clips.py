"""A clip of the seconds around each critical alert, made from the tracker's previews."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from rigcore.assessment import AlertEvent
from rigcore.health.status import Preview
from rigcore.rig import Storage
from rigcore.store import evidence_path

PREVIEWS_PER_S = 32
SLACK_S = 15.0
"""In a replay the previews run ahead of the assessments."""


class Evidence:
    def __init__(
        self, folder: Path, settings: Storage, max_bytes: float, warn: Callable[[str], None]
    ) -> None:
        self._folder, self._settings, self._max_bytes, self._warn = folder, settings, max_bytes, warn
        span_s = settings.evidence_before + settings.evidence_after
        self._recent: deque[Preview] = deque(maxlen=round(PREVIEWS_PER_S * (span_s + SLACK_S)))
        self._waiting: list[AlertEvent] = []
        self._thread = ThreadPoolExecutor(1, "evidence")

    def add(self, preview: Preview) -> None:
        if self._recent and preview.t <= self._recent[-1].t:
            return
        self._recent.append(preview)
        while self._waiting and preview.t >= self._waiting[0].t + self._settings.evidence_after:
            self._save(self._waiting.pop(0))

    def notice(self, event: AlertEvent) -> None:
        if event.event == "raised" and event.severity == "critical":
            self._waiting.append(event)
            self._save(event)  # at once as well: what broke the rig may take this computer with it

    def flush(self) -> None:
        """Save the clips that will get no more frames, and wait for all to be written."""
        while self._waiting:
            self._save(self._waiting.pop(0))
        self._thread.submit(lambda: None).result()

    def _save(self, event: AlertEvent) -> None:
        start, end = event.t - self._settings.evidence_before, event.t + self._settings.evidence_after
        previews = [preview for preview in self._recent if start <= preview.t <= end]
        if len(previews) > 1:
            self._thread.submit(self._write, evidence_path(self._folder, event.id), previews)

    def _write(self, path: Path, previews: list[Preview]) -> None:
        import cv2  # most runs never need these two

        from rigcore.output.video_writer import VideoWriter

        try:
            with VideoWriter(path) as writer:
                for preview in previews:
                    image = cv2.imdecode(np.frombuffer(preview.jpeg, np.uint8), cv2.IMREAD_COLOR_RGB)
                    if image is not None:
                        # Browsers play only even sizes.
                        height, width = (max(2, side // 2 * 2) for side in image.shape[:2])
                        writer.write(image[:height, :width], preview.t - previews[0].t)
            self._delete_oldest(path.parent)
        except (OSError, ValueError, cv2.error) as error:
            self._warn(f"An alert's clip could not be saved: {error}")

    def _delete_oldest(self, folder: Path) -> None:
        newest, *older = sorted(folder.glob("*.mp4"), key=lambda clip: clip.stat().st_mtime, reverse=True)
        total = newest.stat().st_size
        for clip in older:
            total += clip.stat().st_size
            if total > self._max_bytes:
                clip.unlink()
