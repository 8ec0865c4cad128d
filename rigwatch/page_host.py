"""What the dashboard's pages ask for, done with the parts of the other packages.

Each part is imported when it is first needed: a server that only shows a run stays small.
"""

from dataclasses import dataclass
from pathlib import Path

from dashboard.host import Candidate, Footage, Plan, Run, SetupTask
from rigcore.commands import Command
from rigcore.control import send_command
from rigcore.errors import InputError
from rigcore.rig import Endpoints, Modelling, Rig, Source
from rigcore.rigfile import save_rig
from rigcore.store import RunReader
from rigwatch.page_plan import PageFolder

MAX_REFIT_VALUES = 2_000_000
"""Samples times signals. A longer stretch is no single transient, and would swell the server."""


@dataclass(frozen=True)
class PageHost:
    folder: PageFolder

    def plan(self) -> Plan:
        plan = self.folder.plan()
        return Plan(
            tuple(Run(run.name, Path(run.folder), run.endpoints, run.problem) for run in plan.runs),
            None
            if plan.setup is None
            else SetupTask(plan.setup.draft, Path(plan.setup.rig_file), plan.setup_problem),
            None if plan.archive is None else Path(plan.archive),
        )

    def send(self, endpoints: Endpoints, command: Command) -> None:
        send_command(endpoints, command)

    def export(self, folder: Path) -> None:
        from rigwatch.exporting import export_run

        export_run(folder)

    def refit(self, folder: Path, stretch: tuple[float, float], dim: int | None) -> Candidate:
        from model_node.selection import select
        from model_node.ssm import describe, fit

        with RunReader(folder) as store:
            if sum(rows.signals.size for rows in store.blocks(*stretch)) > MAX_REFIT_VALUES:
                raise InputError("This stretch is too long to fit. Zoom in on one decay or growth.")
            rig, last, measured = store.rig(), store.last_state(), store.signals(*stretch)
        chosen = select(measured.channels, rig.model if rig else Modelling(), parameter_optional=True)
        names = chosen.channels.names
        # The model must lead with the signal that the monitor's amplitudes refer to.
        if last is not None and last.signal in names:
            chosen = select(measured.channels, Modelling(columns=(last.signal, *names)))
        table = chosen.table(measured)
        runs = [(table.t, table.values)]
        model = fit(runs, names=table.channels.names, units=table.channels.units, dim=dim)
        return Candidate(model.to_json(), describe(model, runs), stretch)

    def read_model(self, document: bytes) -> Candidate:
        from model_node.ssm import Model, describe

        return Candidate(document, describe(Model.from_json(document)))

    def footage(self, source: Source) -> Footage:
        from rigwatch.page_footage import SourceFootage

        return SourceFootage(source)

    def save(self, rig: Rig, path: Path) -> None:
        save_rig(rig, path)

    def start(self, rig: Rig) -> None:
        self.folder.request_start(rig)
