"""What can be refused before any process starts."""

from pathlib import Path

from rigcore.errors import InputError
from rigcore.rig import Rig
from rigcore.transport.sockets import check_exposure
from streamer.inputs import open_pictures, source_kind
from streamer.replay import is_live


def needs_targets(rig: Rig) -> bool:
    return not rig.targets and source_kind(rig.source.uri) != "signals"


def check_targets(rig: Rig) -> None:
    if needs_targets(rig):
        if not is_live(rig):
            open_pictures(rig.source)  # a file that is no video has the more useful complaint
        raise InputError(
            f"{rig.source.uri} needs a target. Give one with --box X,Y,W,H, or draw it with `rigwatch setup`."
        )


def check_runnable(rig: Rig) -> None:
    check_targets(rig)
    check_exposure(rig.endpoints)
    if rig.model.file is not None and not Path(rig.model.file).is_file():
        raise InputError(f"The model file {rig.model.file} does not exist.")
    if rig.store.record and not is_live(rig):
        raise InputError(f"--record saves a camera or a stream, and {rig.source.uri} is neither.")
