"""What the dashboard's pages ask for, done with the parts of the other packages.

Each part is imported when it is first needed: a server that only shows a run stays small.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dashboard.elements.wording import between
from dashboard.host import Candidate, Footage, Plan, Run, SetupTask
from rigcore.errors import InputError
from rigcore.rig import Endpoints, Modelling, Rig, Source
from rigcore.rigfile import add_forced_hz, save_rig
from rigcore.signals import SignalTable
from rigcore.store import RunReader
from rigcore.transport.commands import Command
from rigcore.transport.control import send_command
from rigcore.views.campaign import Campaign
from rigcore.views.model import Comparison
from rigwatch.page.plan import PageFolder

MAX_STRETCH_VALUES = 2_000_000
"""Samples times signals. A longer stretch is no single transient, and would swell the server."""


@dataclass(frozen=True)
class PageHost:
    folder: PageFolder

    def plan(self) -> Plan:
        plan = self.folder.plan()
        return Plan(
            tuple(
                Run(
                    run.name,
                    Path(run.folder),
                    run.endpoints,
                    run.problem,
                    Path(run.rig_file) if run.rig_file else None,
                )
                for run in plan.runs
            ),
            None
            if plan.setup is None
            else SetupTask(plan.setup.draft, Path(plan.setup.rig_file), plan.setup_problem),
            None if plan.archive is None else Path(plan.archive),
        )

    def send(self, endpoints: Endpoints, command: Command) -> None:
        send_command(endpoints, command)

    def add_forced_hz(self, rig_file: Path, hertz: float) -> None:
        add_forced_hz(rig_file, hertz)

    def export(self, folder: Path) -> None:
        from rigwatch.exporting import export_run

        export_run(folder)

    def campaign(self, folder: Path) -> Campaign:
        from rigwatch.page.live_campaign import campaign_in

        return campaign_in(folder).update()

    def refit(self, folder: Path, stretch: tuple[float, float], dim: int | None) -> Candidate:
        from model_node.ssm import describe, fit

        table = _monitored_signals(folder, stretch)
        runs = [(table.t, table.values)]
        model = fit(runs, names=table.channels.names, units=table.channels.units, dim=dim)
        return Candidate(model.to_json(), describe(model, runs), stretch)

    def predict(self, folder: Path, stretch: tuple[float, float], document: bytes) -> Comparison:
        from model_node.ssm import Model, describe

        model = Model.from_json(document)
        table = _monitored_signals(folder, stretch, model.signals)
        names = table.channels.names
        if set(model.signals) <= set(names):
            values = table.values[:, [names.index(name) for name in model.signals]]
        elif len(model.signals) in (1, len(names)):
            values = table.values[:, : len(model.signals)]
        else:
            raise InputError(f"The model needs the signals {', '.join(model.signals)}.")
        for comparison in describe(model, [(table.t, values)], [between(*stretch)]).comparisons:
            return comparison
        raise InputError("This stretch is too short or too broken to start a prediction from.")

    def read_model(self, document: bytes) -> Candidate:
        from model_node.ssm import Model, describe

        return Candidate(document, describe(Model.from_json(document)))

    def footage(self, source: Source) -> Footage:
        from rigwatch.page.footage import SourceFootage

        return SourceFootage(source)

    def save(self, rig: Rig, path: Path) -> None:
        save_rig(rig, path)

    def start(self, rig: Rig) -> None:
        self.folder.request_start(rig)


def _monitored_signals(folder: Path, stretch: tuple[float, float], wanted: Sequence[str] = ()) -> SignalTable:
    """As the monitor chooses them for a model of the `wanted` signals, with the assessed one first."""
    from model_node.signal_selection import select

    with RunReader(folder) as store:
        if sum(rows.signals.size for rows in store.blocks(*stretch)) > MAX_STRETCH_VALUES:
            raise InputError("This stretch is too long. Zoom in on one decay or growth.")
        rig, last, measured = store.rig(), store.last_state(), store.signals(*stretch)
    settings = rig.model if rig else Modelling()
    chosen = select(measured.channels, settings, model_signals=wanted, parameter_optional=True)
    names = chosen.channels.names
    if last is not None and last.signal in names:
        chosen = select(measured.channels, Modelling(columns=(last.signal, *names)))
    return chosen.table(measured)
