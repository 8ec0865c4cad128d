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
            f"{rig.source.uri} needs a target. Give one with --box X,Y,W,H, draw it with `rigwatch setup`, "
            "or use the rig file that `rigwatch doctor` saves."
        )


def check_finite(rig: Rig) -> None:
    if is_live(rig):
        raise InputError(
            f"{rig.source.uri} is live and has no end. Use `rigwatch run`, which can --record it."
        )


def asks_for_targets(rig: Rig) -> bool:
    return rig.auto_targets is not None and needs_targets(rig)


def check_choosable(rig: Rig) -> None:
    """New targets would give other signals under the old names."""
    if rig.model.file or rig.model.baseline:
        raise InputError(
            f"{rig.source.uri} needs the targets with which the model or the baseline was measured. "
            "Give their --box, or name this source in the rig file that was saved then."
        )


def check_runnable(rig: Rig) -> None:
    (check_choosable if asks_for_targets(rig) else check_targets)(rig)
    check_exposure(rig.endpoints)
    if rig.model.file is not None and not Path(rig.model.file).is_file():
        raise InputError(f"The model file {rig.model.file} does not exist.")
    if rig.store.record and not is_live(rig):
        raise InputError(f"--record saves a camera or a stream, and {rig.source.uri} is neither.")
