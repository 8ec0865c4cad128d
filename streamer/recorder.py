"""Saving a live stream beside the monitoring, which it never holds up."""

import queue
import threading
from pathlib import Path

from rigcore.output.files import unused_path
from rigcore.output.video_writer import VideoWriter
from streamer.source import Frame

WAITING_FRAMES = 64


class Recorder:
    """Writes `recording.mkv`, or after a restart `recording-2.mkv` and so on."""

    def __init__(self, folder: Path) -> None:
        self._path = unused_path(folder, "recording", ".mkv")
        self.problems: list[str] = []
        self._frames: queue.SimpleQueue[Frame | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def add(self, frame: Frame) -> None:
        if self._frames.qsize() < WAITING_FRAMES:
            self._frames.put(frame)
        elif not self.problems:
            self.problems.append("The recording misses frames: this machine cannot encode them as they come.")

    def close(self) -> None:
        self._frames.put(None)
        self._thread.join()

    def _write(self) -> None:
        try:
            with VideoWriter(self._path, growing=True) as writer:
                for frame in iter(self._frames.get, None):
                    writer.write(frame.picture(True), frame.t)
        except (OSError, ValueError) as error:
            self.problems.append(f"The recording has stopped: {error}")
