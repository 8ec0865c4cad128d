"""`rigwatch export`."""

from pathlib import Path


def export(folder: Path, /, *, no_report: bool = False) -> None:
    """Write a run's tables, alerts and report into its folder, during or after the run.

    Parameters
    ----------
    folder
        The run folder.
    no_report
        Leave report.html out.
    """
    from rigcore.store import RunReader
    from rigwatch.command_line import terminal
    from rigwatch.exporting import closing_lines, export_run

    summary = export_run(folder, report=not no_report)
    with RunReader(folder) as store:
        if (pruned := store.fact("pruned", float)) is not None:
            terminal.warn(
                f"samples, states and modes up to {pruned:.0f} s were deleted to keep the store's size limit."
            )
    terminal.say(closing_lines(folder, summary))
