"""`rigwatch boundary`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from rigwatch.command_line import terminal
from rigwatch.command_line.options import CampaignOptions


def boundary(
    *inputs: Annotated[str, Parameter(name="INPUT", required=True)],
    out: Annotated[Path | None, Parameter(metavar="DIR")] = None,
    json: bool = False,
    direction: Literal["rising", "falling"] | None = None,
    unit: str | None = None,
    options: CampaignOptions | None = None,
) -> None:
    """Forecast the flutter speed, or any other onset, from a test campaign.

    Parameters
    ----------
    inputs
        Signal files, videos, rig files or stored runs at several values of the parameter, or one that steps
        or ramps.
    out
        Gets report.html, points.csv and, where the data supports one, model.json.
    json
        Print only a summary, as JSON.
    direction
        Which way the parameter goes toward the onset. Default: as the data shows.
    unit
        The parameter's unit, where the inputs name none.
    """
    import msgspec

    from rigwatch.library.campaigns import CAMPAIGN_FILES, boundary_of
    from rigwatch.library.records import read_records
    from rigwatch.library.results import check_report_folder
    from rigwatch.offline.targets import TargetChooser

    options = options or CampaignOptions()
    if out is not None:
        check_report_folder(out, CAMPAIGN_FILES, inputs)
    with terminal.progress("Reading") as show:
        records = read_records(
            inputs, options, options.values, options.values_from, show, chooser := TargetChooser()
        )
    chooser.save(out or Path(), "rig" if out else None, terminal.complain)
    with terminal.progress("Test points") as show:
        found = boundary_of(records, direction, unit, show)
    written = [] if out is None else found.save(out)
    for warning in found.warnings if out is None else found.warnings_in(out):
        terminal.warn(warning)
    if json:
        terminal.say(msgspec.json.encode(found.summary()).decode())
    else:
        terminal.say(f"{found}" + (f"\n\nWrote {', '.join(map(str, written))}." if written else ""))
