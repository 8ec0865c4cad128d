"""`rigwatch analyze`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from rigcore.errors import InputError
from rigwatch.command_line import terminal
from rigwatch.command_line.options import MonitorOptions, rig_for


def analyze(
    *inputs: Annotated[str, Parameter(name="INPUT", required=True)],
    out: Annotated[Path, Parameter(metavar="DIR")],
    no_report: bool = False,
    jobs: int | None = None,
    scheduler: Annotated[str | None, Parameter(metavar="URL")] = None,
    options: MonitorOptions | None = None,
) -> int:
    """Monitor recordings as fast as they can be read.

    Parameters
    ----------
    inputs
        Rig files, videos, image folders or signal files.
    out
        Gets a folder for each input, and summary.csv. Results that are still good are kept.
    no_report
        Leave report.html out.
    jobs
        How many files to analyse at once. Default: one for each core.
    scheduler
        Run on this Dask cluster, as tcp://host:8786.
    """
    from rigcore.output.files import refuse_overwriting
    from rigwatch.offline.batch import (
        SUMMARY_FILE,
        Outcome,
        Task,
        identity,
        refuse_writing_over_inputs,
        result_folders,
        write_summary,
    )
    from rigwatch.offline.workers import run_tasks

    if not inputs:
        raise InputError("Name at least one file to analyse.")
    if jobs is not None and jobs < 1:
        raise InputError("--jobs must be at least 1.")
    if out.is_file():
        raise InputError(f"Cannot write into {out}: it is a file, and --out names a folder.")
    refuse_overwriting(out / SUMMARY_FILE, inputs)
    folders = result_folders(inputs, out.absolute())
    outcomes: dict[Path, Outcome] = {}
    tasks = []
    for name, folder in zip(inputs, folders, strict=True):
        try:
            rig = rig_for(name, options or MonitorOptions())
            tasks.append(Task(identity(name), rig, folder, not no_report))
        except InputError as error:
            outcomes[folder] = Outcome.failed(str(error), 2)
    refuse_writing_over_inputs(tasks, out / SUMMARY_FILE)
    for problem in dict.fromkeys(outcome.summary.line() for outcome in outcomes.values()):
        terminal.complain(problem)

    with terminal.progress("Analysing") as show:
        for task, outcome in run_tasks(tasks, show, jobs, scheduler):
            outcomes[task.folder] = outcome
            line = outcome.summary.line()
            for remark in outcome.remarks:
                terminal.complain(remark)
            for warning in outcome.warnings:
                terminal.warn(
                    warning
                    if len(inputs) == 1 or Path(task.input).name in warning
                    else f"{task.input}: {warning}"
                )
            if outcome.status:
                terminal.complain(
                    line if len(inputs) == 1 or Path(task.input).name in line else f"{task.input}: {line}"
                )
            else:
                count = f"[{len(outcomes)}/{len(inputs)}] " if len(inputs) > 1 else ""
                terminal.say(f"{count}{out / task.folder.name}: {line}{' Kept from before.' * outcome.kept}")

    statuses = {outcome.status for outcome in outcomes.values()}
    if len(inputs) > 1 or statuses == {0}:
        write_summary(out / SUMMARY_FILE, inputs, folders, [outcomes[folder] for folder in folders])
    if len(inputs) > 1:
        terminal.say(f"Every file's verdict is in {out / SUMMARY_FILE}")
    return 1 if 1 in statuses else max(statuses)
