"""`rigwatch view`."""

from pathlib import Path

from rigcore.errors import InputError


def view(folder: Path = Path("runs"), /, *, dashboard_port: int = 8501) -> int:
    """Look at stored runs in the browser, without any node.

    Parameters
    ----------
    folder
        A run folder, or a folder that holds some.
    dashboard_port
        The page's port on this machine.
    """
    from rigcore.rig import Rig, Source
    from rigcore.store import RunReader, holds_run
    from rigwatch.command_line.options import RunOptions, with_options
    from rigwatch.page.plan import RunEntry
    from rigwatch.processes.supervisor import Supervisor

    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    runs: tuple[RunEntry, ...] = ()
    if holds_run(folder):
        with RunReader(folder) as store:
            runs = (RunEntry(rig.name if (rig := store.rig()) else folder.name, str(folder.absolute())),)
    settings = with_options(Rig(Source(str(folder))), RunOptions(dashboard_port=dashboard_port))
    return Supervisor(settings, RunOptions()).view(runs, folder)
