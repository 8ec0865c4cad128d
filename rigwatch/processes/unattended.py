"""Targets for a monitored rig whose file asks for automatic ones."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from rigcore.errors import InputError
from rigcore.output.files import unused_path
from rigcore.rig import Rig
from rigcore.rigfile import save_rig, without_secrets
from rigwatch.offline.targets import choose, live_frames, with_choice
from rigwatch.preflight import asks_for_targets, check_choosable
from rigwatch.run_folders import films_live, newest_rig, place_of
from streamer.inputs import open_pictures
from streamer.replay import is_live
from streamer.source import Outage


def with_earlier_targets(rig: Rig, earlier: Rig | None) -> Rig:
    """A run that goes on must measure what it did before."""
    if earlier is None or earlier.auto_targets != rig.auto_targets:
        return rig
    if not films_live(rig) and (earlier.source.uri, earlier.source.start) != (
        rig.source.uri,
        rig.source.start,
    ):
        return rig
    source = replace(rig.source, reference_picture=earlier.source.reference_picture)
    return replace(rig, targets=earlier.targets, source=source)


def as_a_node_takes_it(rig: Rig, home: Path) -> Rig:
    """With the targets of the run that goes on at `home`. Without one, the tracker node chooses."""
    asks = rig.auto_targets is not None and not rig.targets
    with suppress(InputError):  # a file that only the streamer's host has
        asks = asks_for_targets(rig)
    if not asks:
        return rig
    check_choosable(rig)
    resumed = with_earlier_targets(rig, newest_rig(home))
    return resumed if resumed.targets and place_of(resumed, home).start == "resumed" else rig


def with_new_targets(rig: Rig, folder: Path, say: Callable[[str], None], stopped: Callable[[], bool]) -> Rig:
    """It waits for a camera that is not up yet. The choice is saved in the run's folder."""
    from tracker_node.selection.reference_picture import save_beside

    told: set[str] = set()

    def wait(outage: Outage) -> None:
        if stopped():
            raise InputError(f"No picture came to choose targets on: {outage.reason}")
        if outage.reason not in told:
            told.add(outage.reason)
            say(f"Waiting for a picture to choose targets on: {outage.reason}")

    path = unused_path(folder.absolute(), "rig", ".toml")
    if is_live(rig):
        frames = live_frames(open_pictures(rig.source), wait)
        choice = choose(rig, lambda: [frames])
        rig = with_choice(rig, choice)
        rig = replace(rig, source=replace(rig.source, reference_picture=str(save_beside(path, choice.first))))
    else:
        rig = with_choice(rig, choice := choose(rig))
    save_rig(without_secrets(rig), path)
    say(f"{choice.line()} The rig file is {folder / path.name}.")
    return rig
