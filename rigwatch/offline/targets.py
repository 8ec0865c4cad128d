"""The one place where a picture source without targets gets its own, and where that choice is saved."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from rigcore.arrays import Image
from rigcore.config.measurement import with_chosen
from rigcore.errors import InputError
from rigcore.output.files import numbered
from rigcore.rig import AutoTargets, Rig, Source
from rigcore.rigfile import load_rig, save_rig, without_secrets
from rigwatch.preflight import check_choosable, check_finite, needs_targets
from streamer.files.read_ahead import read_ahead
from streamer.inputs import open_pictures
from streamer.replay import is_live
from streamer.source import Frame, Indexed, Outage, PictureSource
from tracker_node.selection.automatic.film import KEPT_PIXELS, LIVE_S, OPENING_FRAMES, Film, is_blank

if TYPE_CHECKING:
    from tracker_node.selection.automatic.choice import Choice

GLIMPSES, GLIMPSE_FRAMES = 3, 48
"""Stretches from the rest of a longer file, in which the rig may move for the first time."""
CAMERA_PATIENCE_S = 8.0
"""A camera that wakes slowly reports outages at first."""


class TargetChooser:
    """Chooses on the first source that it is given. Later ones get the same targets, so signals compare."""

    def __init__(self, *, cameras: bool = False) -> None:
        self._cameras = cameras
        self._chosen: tuple[Rig, Choice] | None = None
        self._shared = False

    def targeted(self, rig: Rig) -> tuple[Rig, Image | None]:
        """The rig with targets, and the picture on which they lie if that is not its own first frame."""
        if not needs_targets(rig):
            return rig, None
        check_choosable(rig)
        if not self._cameras:
            check_finite(rig)
        first = self._chosen is None
        if self._chosen is None:
            self._chosen = rig, choose(rig)
        choice = self._chosen[1]
        elsewhere = not first or is_live(rig)
        self._shared |= elsewhere
        return with_choice(rig, choice), choice.first if elsewhere else None

    def save(self, folder: Path, stem: str | None, tell: Callable[[str], None]) -> None:
        """If targets were chosen, write `<stem>.toml`, by default named after the source, and say so."""
        from tracker_node.selection.reference_picture import save_beside

        if self._chosen is None:
            return
        rig, choice = self._chosen
        rig = without_secrets(with_choice(rig, choice))
        stem = stem or ("rig" if is_live(rig) else f"{Path(rig.source.uri).stem}-rig")
        try:
            if self._shared:
                picture = save_beside(folder.absolute() / f"{stem}.toml", choice.first)
                rig = replace(rig, source=replace(rig.source, reference_picture=str(picture)))
            tell(f"{choice.line()} The rig file is {_saved(rig, folder, stem)}.")
        except InputError as error:  # the results are worth having without it
            tell(f"{choice.line()} The rig file is not saved: {error}")


def choose(rig: Rig, film: Film | None = None) -> "Choice":
    from tracker_node.selection.automatic.choice import choose_targets

    wish = rig.auto_targets or AutoTargets()
    return choose_targets(film or film_of(rig.source), wish, rig.tracker.colour, rig.endpoints.crop)


def with_choice(rig: Rig, choice: "Choice") -> Rig:
    return with_chosen(rig, choice.targets)


def film_of(source: Source) -> Film:
    """A camera's next seconds; or a file's opening, and glimpses of the rest."""
    pictures = open_pictures(source)
    if pictures.live:
        frames = live_frames(pictures, _give_up_late)
        return lambda: [frames]
    first = next(_stretch(pictures, 1))
    count, end, glimpsed = pictures.frame_count or 0, pictures.duration, GLIMPSES * GLIMPSE_FRAMES
    parts = [(pictures, OPENING_FRAMES + glimpsed)]
    if end is not None and count > OPENING_FRAMES + glimpsed:
        shares = np.linspace(OPENING_FRAMES, count - GLIMPSE_FRAMES, GLIMPSES + 1)[1:] / count
        later = (
            pictures.from_time(t)
            if isinstance(pictures, Indexed)
            else open_pictures(replace(source, start=t))
            for t in (first.t + (end - first.t) * shares).tolist()
        )
        parts = [(pictures, OPENING_FRAMES), *((each, GLIMPSE_FRAMES) for each in later)]
    pixels = first.picture(False).size
    if pixels * min(count, OPENING_FRAMES + glimpsed) > KEPT_PIXELS:
        return lambda: _decoded_anew([_stretch(*part) for part in parts], pixels)
    kept = [list(_stretch(*part)) for part in parts]
    return lambda: kept


def live_frames(camera: PictureSource, on_outage: Callable[[Outage], None]) -> Sequence[Frame]:
    """The first frames in a row. `on_outage` hears of the wait for them, and may end it by raising."""
    with closing(camera.frames()) as frames:
        for first in frames:
            if isinstance(first, Outage):
                on_outage(first)
            elif is_blank(first.picture(False)):
                on_outage(Outage(first.t, "the picture is blank"))
            else:
                break
        assert isinstance(first, Frame)
        kept, most = [], min(OPENING_FRAMES, KEPT_PIXELS // first.picture(False).size)
        for frame in chain([first], islice(frames, most)):
            if isinstance(frame, Outage) or frame.t > first.t + LIVE_S:
                break
            kept.append(frame)
    return kept


def _give_up_late(outage: Outage) -> None:
    if outage.t > CAMERA_PATIENCE_S:
        raise InputError(f"No picture: {outage.reason}")


def _decoded_anew(stretches: Sequence[Generator[Frame, None, None]], pixels: int) -> list[Iterator[Frame]]:
    """A glimpse may begin hundreds of frames after a key frame, so it is sought during the opening."""
    sought: dict[int, Future[list[Frame]]] = {}

    def frames(number: int) -> Iterator[Frame]:
        with closing(stretches[number]) as stretch:
            yield from sought[number].result() if number in sought else islice(stretch, 1)
            if number == 0:  # not sooner, since a caller may want only the first frame
                seeker = ThreadPoolExecutor(1, "seeker")
                for later in range(1, len(stretches)):
                    sought[later] = seeker.submit(lambda k: list(islice(stretches[k], 1)), later)
                seeker.shutdown(wait=False)
            yield from read_ahead(stretch, pixels)

    return [frames(number) for number in range(len(stretches))]


def _stretch(pictures: PictureSource, most: int) -> Generator[Frame, None, None]:
    with closing(pictures.frames()) as frames:
        yield from (frame for frame in islice(frames, most) if isinstance(frame, Frame))


def _saved(rig: Rig, folder: Path, stem: str) -> Path:
    """Never over another rig file, which the user may have edited."""

    def holds_it(path: Path) -> bool:
        with suppress(InputError):
            found = load_rig(path)
            same = Path(found.source.uri).resolve() == Path(rig.source.uri).resolve()
            return same and replace(found, source=rig.source) == rig
        return False

    paths = (folder / f"{name}.toml" for name in numbered(stem))
    path = next(path for path in paths if not path.exists() or holds_it(path))
    if not path.exists():
        save_rig(rig, path)
    return path
