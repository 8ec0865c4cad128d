"""`rigwatch setup`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from rigcore.errors import InputError
from rigwatch.command_line.options import RunOptions, is_rig_file, rig_for

if TYPE_CHECKING:
    from rigcore.rig import Rig
    from rigwatch.processes.supervisor import Supervisor


def setup(
    source: str,
    /,
    *,
    rig_file: Annotated[Path | None, Parameter(metavar="RIG.toml")] = None,
    options: RunOptions | None = None,
) -> int:
    """Draw targets in the browser, save the rig file, and start monitoring.

    Parameters
    ----------
    source
        A video, image folder, camera or stream URL, or a rig file to change.
    rig_file
        Where to save the rig. Default: rig.toml, or the rig file that is being changed.
    """
    from rigwatch.processes.supervisor import Supervisor

    options = options or RunOptions()
    if options.no_dashboard:
        raise InputError("Targets are drawn on the dashboard, so setup cannot take --no-dashboard.")
    if rig_file is not None and not is_rig_file(str(rig_file)):
        raise InputError(f"--rig-file must end in .toml, and {rig_file} does not.")
    if options.out is not None and is_rig_file(str(options.out)):
        rig_file, options = options.out, dataclasses.replace(options, out=None)
    rig = rig_for(source, options)
    return draw_targets(Supervisor(rig, options), source, rig, rig_file)


def draw_targets(supervisor: "Supervisor", source: str, rig: "Rig", rig_file: Path | None) -> int:
    from msgspec.structs import replace

    from rigcore.output.files import unused_path
    from rigcore.rig import Rig
    from rigcore.rigfile import load_rig
    from rigwatch.command_line import terminal
    from rigwatch.page.plan import Setup
    from streamer.inputs import open_pictures

    open_pictures(rig.source)  # refuses a file without pictures before a page opens on it
    if rig_file is None:
        rig_file = Path(source) if is_rig_file(source) else unused_path(Path(), "rig", ".toml")
    terminal.say("Draw the targets in the browser.")
    # The ports on this command line are for this once, and do not belong in the rig file.
    before = load_rig(Path(source)) if is_rig_file(source) else Rig(rig.source)
    draft = replace(rig, dashboard=before.dashboard, metrics=before.metrics)
    return supervisor.set_up(Setup(draft, str(rig_file.absolute())))
