"""`rigwatch.fit` and `rigwatch.load_model`: an SSM model of any input, which draws and shows itself."""

import os
import warnings
from abc import ABCMeta
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from dashboard.elements import blocks
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.canvas import Figure
from dashboard.figures.model import curve_figures, evidence_figures
from model_node import ssm
from model_node.ssm.presentation.view import Evidence, used_stretches
from model_node.ssm.results import ForcedResponse
from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.signals import Channels, SignalTable
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.parametric import fit_over_parameter, is_parametric
from rigwatch.library.recordings import Input, listed_inputs, options_from, read_recording
from rigwatch.library.records import lined_up, read_records
from rigwatch.library.results import Result

Named = str | os.PathLike[str] | SignalTable
"""An input whose signals have names."""

MOST_DRAWN_STRETCHES = 6


class _AnyModel(ABCMeta):
    """What a monitor learns is a `rigwatch.Model` too, though the monitor cannot import this package."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, ssm.Model) if cls is Model else super().__instancecheck__(instance)


@dataclass(frozen=True, eq=False, repr=False)
class Model(ssm.Model, Result, metaclass=_AnyModel):
    """Dynamics on a spectral submanifold. `print` shows its equations, and `plot` its curves."""

    _evidence: Evidence = field(default=((), (), ()), init=False)
    """The data that it was fitted to. A changed copy has none."""

    @classmethod
    def of(cls, model: ssm.Model, evidence: Evidence = ((), (), ())) -> Self:
        """A model of the library or of a monitor, with `plot` and `to_pandas`."""
        shown = cls(**{each.name: getattr(model, each.name) for each in fields(ssm.Model) if each.init})
        object.__setattr__(shown, "_evidence", evidence)
        return shown

    def at(self, value: float) -> Self:
        """The model at another value of its parameter. Beyond those tested, its cycles are `extrapolated`."""
        return self.of(super().at(value), self._evidence)

    def predict(
        self, t: ArrayLike | Named, x: ArrayLike | None = None, duration: float | None = None
    ) -> tuple[Floats, Floats]:
        """Times and signals from the first window alone, of (t, x), a path or signals.

        A prediction that leaves the trusted range gives an ExtrapolationWarning.
        """
        return super().predict(*self._run(t, x), duration)

    def score(self, t: ArrayLike | Named, x: ArrayLike | None = None) -> float:
        """The mean error of that prediction, as a share of each signal's range: the paper's CNMTE."""
        return super().score(*self._run(t, x))

    def forced_response(self, amplitude: float) -> list[ForcedResponse]:
        """The branches of one mode's response to the harmonic force that reaches `amplitude` at resonance."""
        return ssm.forced_response(self, ssm.forcing_through(self, amplitude))

    def _run(self, t: ArrayLike | Named, x: ArrayLike | None) -> ssm.Run:
        if isinstance(t, str | os.PathLike | SignalTable) != (x is None):
            raise InputError("Give a path, signals, or the two arrays t and x. Give a duration by its name.")
        if x is not None:
            return cast("ArrayLike", t), x
        found = read_recording(cast("Named", t), SignalOptions())
        needed = [self.signals[j] for j in self.chain.embedding.moving]
        return found.signals.t, lined_up(found.signals, found.name, self.signals, self.units, needed, _warn)

    def _figures(self) -> Sequence[Figure]:
        (stretches, labels, values), drawn = self._evidence, slice(MOST_DRAWN_STRETCHES)
        view = ssm.describe(self, stretches[drawn], labels[drawn], values=values[drawn])
        return [
            *([bifurcation_figure(view.diagram)] if view.diagram else []),
            *curve_figures(view),
            *evidence_figures(view),
        ]

    def _html(self) -> str:
        return blocks.model_facts(ssm.describe(self))

    def _columns(self) -> Mapping[str, Any]:
        """Each mode's backbone and damping curve. A polynomial has none, and lists its steady solutions."""
        if not self.oscillatory:
            rows = [(f"{p.kind} fixed point", p.value, 0.0, np.nan) for p in self.fixed_points()]
            rows += [
                (f"{'stable' if c.stable else 'unstable'} limit cycle", np.nan, c.amplitude, c.frequency_hz)
                for c in self.limit_cycles()
            ]
            names = ("solution", "value", "amplitude", "frequency_hz")
            return {name: [row[j] for row in rows] for j, name in enumerate(names)}
        curves = [self.backbone(mode) for mode in range(self.dim // 2)]
        amplitude, hertz, growth = np.hstack([(c.amplitude, c.frequency_hz, c.growth_rate) for c in curves])
        return {
            "mode": np.repeat(np.arange(len(curves)), [len(c.amplitude) for c in curves]),
            "amplitude": amplitude,
            "frequency_hz": hertz,
            "growth_rate": growth,
            "damping_ratio": -growth / np.hypot(growth, 2 * np.pi * hertz),
            "extrapolated": amplitude > self.data_amplitude,
        }


def fit(
    runs: Input | Iterable[Input] | ArrayLike,
    x: ArrayLike | None = None,
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    dim: int | None = None,
    delays: int | None = None,
    lag: int | None = None,
    manifold_order: int | None = None,
    order: int | None = None,
    oscillatory: bool | None = None,
    trim: bool = True,
    equilibrium: ArrayLike | None = None,
    refine: bool = True,
    values: Iterable[float] | None = None,
    values_from: str | None = None,
    mode_hz: float | None = None,
    **reading: Any,
) -> Model:
    """Fit a model to runs of free motion. Whatever is not given is chosen from the data.

    Args:
        runs: A path, signals or a (t, x) pair, or a list of those. t is (samples,) seconds, and x is
            (samples,) or (samples, signals) with NaN where a value is lost. The first signal leads.
        x: The values, in `fit(t, x)`.
        names: Of the signals.
        units: Of the signals.
        dim: The manifold's dimension: two for each oscillating mode.
        delays: Copies of each signal in a window, the undelayed one included.
        lag: Samples between copies.
        manifold_order: The order of the manifold's polynomial.
        order: The order of the dynamics and their normal form.
        oscillatory: True for a normal form; False for a general polynomial, which can hold a saddle.
        trim: Cut each run to its free motion. False uses every sample.
        equilibrium: The signals' values at rest.
        refine: Polish the dynamics on their trajectory error. False leaves the paper's regressions.
        values: The operating parameter in each run. The model then depends on it, and has `at`.
        values_from: The same from the files' names, as with "U{}_". `parameter` names a column instead.
        mode_hz: Over a parameter, the frequency near which the mode is. By default, the one that moves most.
        reading: The command's input options, for every run: `start`, `end`, `columns`, `boxes`, `lock`,
            `fps`, `time`, `time_unit` and `group`.

    Raises:
        InputError: The data cannot support a model. The message says what to record instead.
    """
    inputs, options = _inputs(runs, x), SignalOptions(**options_from(**reading))
    listed = values is not None or values_from is not None
    named = any(isinstance(each, str | os.PathLike | SignalTable) for each in inputs)
    if listed or named or set(reading) - {"start"}:
        found = read_records(inputs, options, values, values_from)
        for warning in found.warnings:
            _warn(warning)
        pairs: list[Any] = [(record.t, record.values) for record in found.records]
        labels, start = [record.label for record in found.records], None
        names = found.channels.names if names is None else names
        units = found.channels.units if units is None else units
        settings = dim, delays, lag, manifold_order, order, oscillatory, equilibrium
        if is_parametric(
            found, listed=listed, tuned=not (trim and refine) or any(s is not None for s in settings)
        ):
            model = fit_over_parameter(
                replace(found, channels=Channels(tuple(names), tuple(units), ())), mode_hz
            )
            return Model.of(model, used_stretches(model, pairs, labels))
    else:
        pairs, labels, start = inputs, [f"Run {k + 1}" for k in range(len(inputs))], options.start
    if mode_hz is not None:
        raise InputError("mode_hz applies to a fit over a parameter that varies.")
    model = ssm.fit(
        pairs,
        names=names,
        units=units,
        dim=dim,
        delays=delays,
        lag=lag,
        manifold_order=manifold_order,
        order=order,
        oscillatory=oscillatory,
        start=start,
        trim=trim,
        equilibrium=equilibrium,
        refine=refine,
    )
    return Model.of(model, used_stretches(model, pairs, labels))


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` or `rigwatch fit` wrote."""
    return Model.of(ssm.load_model(Path(path)))


def _inputs(runs: Any, x: ArrayLike | None) -> list[Any]:
    if x is not None:
        if isinstance(runs, str | os.PathLike | SignalTable):
            raise InputError('Give several inputs as a list, as in fit(["a.csv", "b.csv"]).')
        return [(runs, x)]
    return listed_inputs(runs)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
