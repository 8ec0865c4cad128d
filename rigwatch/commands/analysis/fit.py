"""`rigwatch fit`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from rigcore.errors import InputError
from rigwatch.command_line import terminal
from rigwatch.command_line.options import CampaignOptions, rig_for


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    dim: int | None = None
    """The manifold's dimension: 2 for one mode, 4 for two. This and the next four are chosen by default."""
    delays: int | None = None
    """Copies of each signal in a window, the undelayed one included."""
    lag: int | None = None
    """Samples between the copies."""
    manifold_order: int | None = None
    """The order of the manifold."""
    order: int | None = None
    """The order of the dynamics and their normal form."""
    equilibrium: Annotated[list[float] | None, Parameter(metavar="VALUE")] = None
    """The value at rest. Repeat it for each signal, the lead first."""


def fit(
    files: Annotated[list[str], Parameter(name="FILE")],
    /,
    *,
    out: Annotated[Path, Parameter(metavar="MODEL.json")],
    json: bool = False,
    no_report: bool = False,
    forced_response: Annotated[Path | None, Parameter(metavar="FILE.csv")] = None,
    form: Literal["normal", "polynomial"] | None = None,
    no_trim: bool = False,
    no_refine: bool = False,
    mode_hz: float | None = None,
    settings: ModelOptions | None = None,
    options: CampaignOptions | None = None,
) -> None:
    """Fit a nonlinear model to runs of free motion, or over an operating parameter that they differ in.

    Parameters
    ----------
    files
        The runs: signal files, videos, or rig files.
    out
        The model. Its figures go into an .html file of the same name.
    json
        Print only a summary, as JSON.
    no_report
        Write no figures.
    forced_response
        Measured points to draw the forced response against: columns of force, frequency and amplitude.
    form
        A normal form of oscillating modes, or a general polynomial, which can hold a saddle.
    no_trim
        Use every sample, without cutting the runs to their free motion.
    no_refine
        Keep the regressed dynamics, without polishing them on their trajectory error.
    mode_hz
        Over a parameter: model the mode near this frequency. Default: the one that moves most.
    """
    import msgspec

    from dashboard.report import write_model_report
    from model_node import ssm
    from model_node.ssm.presentation.view import used_stretches
    from rigcore.output.files import refuse_other_kinds, refuse_overwriting
    from rigwatch.library.parametric import fit_over_parameter, is_parametric
    from rigwatch.library.records import read_records
    from rigwatch.offline.model_inputs import measured_responses
    from rigwatch.offline.targets import TargetChooser

    options, settings = options or CampaignOptions(), settings or ModelOptions()
    rigs = [rig_for(file, options) for file in files]
    report = None if no_report else out.with_name(f"{out.stem if out.suffix == '.json' else out.name}.html")
    for output in filter(None, (out, report)):
        refuse_overwriting(
            output, [*files, *(rig.source.uri for rig in rigs), *filter(None, [forced_response])]
        )
    refuse_other_kinds(out, ".json")
    if forced_response and no_report:
        raise InputError("--forced-response is drawn in the figures, so it cannot go with --no-report.")
    measured = measured_responses(forced_response) if forced_response else []
    found = read_records(
        files, options, options.values, options.values_from, chooser=(chooser := TargetChooser())
    )
    chooser.save(out.parent, f"{out.stem}-rig", terminal.complain)
    for warning in found.warnings:
        terminal.warn(warning)
    runs = [(record.t, record.values) for record in found.records]
    tuned = bool(form or no_trim or no_refine or settings != ModelOptions())
    listed = options.values is not None or options.values_from is not None
    if is_parametric(found, listed=listed, tuned=tuned):
        model = fit_over_parameter(found, mode_hz)
    elif mode_hz is not None:
        raise InputError("--mode-hz applies to a fit over a parameter that varies.")
    else:
        model = ssm.fit(
            runs,
            names=found.channels.names,
            units=found.channels.units,
            oscillatory=None if form is None else form == "normal",
            trim=not no_trim,
            refine=not no_refine,
            **asdict(settings),
        )
    model.save(out)
    if report:
        stretches, labels, values = used_stretches(model, runs, [record.label for record in found.records])
        view = ssm.describe(model, stretches, labels, measured, values)
        if measured and not view.forced_responses:
            terminal.warn("Only a 2D model of one oscillating mode has a forced response to draw.")
        write_model_report(view, report, out.stem)
    if json:
        terminal.say(msgspec.json.encode(model.summary()).decode())
    else:
        terminal.say(f"{model}\n\nWrote {out}" + (f" and its figures, {report}." if report else "."))
