"""A fitted model: a frozen value that predicts, and tells what it knows."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm import model_file
from model_node.ssm.analysis import orbits
from model_node.ssm.analysis.backbone import backbone, radial_fate
from model_node.ssm.analysis.error_measures import cnmte
from model_node.ssm.analysis.fixed_points import eigenvalues_at, fixed_points, origin_among, without
from model_node.ssm.analysis.state_estimation import place
from model_node.ssm.chain import MEANINGLESS
from model_node.ssm.data.records import Record, checked, on_grid, sample_step
from model_node.ssm.dynamics.normal_form import NormalForm
from model_node.ssm.parametric.diagram import diagram
from model_node.ssm.parametric.section import moved_to
from model_node.ssm.presentation.bifurcation import parametric_summary, parametric_text
from model_node.ssm.presentation.equations import model_text
from model_node.ssm.results import (
    TRUSTED,
    Backbone,
    Contents,
    EigenvalueInterval,
    ExtrapolationWarning,
    Fate,
    FixedPoint,
    LimitCycle,
    State,
)
from rigcore.arrays import Complexes, Floats
from rigcore.errors import InputError
from rigcore.output.files import replacing
from rigcore.output.numbers import short_number
from rigcore.views.model import Diagram

MOST_PREDICTED_VALUES = 10**8
MISFIT = 0.35
"""A first window that lies this far from the manifold, relative to its size, gives no sound start."""


@dataclass(frozen=True, eq=False, repr=False)
class Model(Contents):
    """Dynamics on a spectral submanifold. `fit` makes one, and `print` shows its equations."""

    @property
    def dim(self) -> int:
        return self.chain.dynamics.dim

    @property
    def oscillatory(self) -> bool:
        """Whether the dynamics are a normal form of oscillating modes, and not a general polynomial."""
        return isinstance(self.chain.dynamics, NormalForm)

    @property
    def lead(self) -> int:
        """The column of the signal in which amplitudes are given: the first that oscillates."""
        return self.chain.lead

    @property
    def period(self) -> float:
        return self.chain.period

    @property
    def window(self) -> float:
        """The seconds of data that fix a state."""
        return self.chain.embedding.window

    @property
    def equilibrium(self) -> Floats:
        return self.chain.embedding.equilibrium

    @property
    def data_amplitude(self) -> float:
        """The largest amplitude in the training data."""
        return self.findings.data_amplitude

    @property
    def trusted_amplitude(self) -> float:
        return self.findings.trusted_amplitude

    @cached_property
    def eigenvalues(self) -> Complexes:
        """(dim,) in 1/s at the equilibrium: the saddle, where there are several fixed points."""
        field = self.chain.dynamics.field
        return eigenvalues_at(field, origin_among(self._fixed_points or self._zeros, len(field.frame)))

    def eigenvalue_intervals(self) -> tuple[EigenvalueInterval, ...]:
        return self.findings.eigenvalue_intervals

    def fixed_points(self) -> tuple[FixedPoint, ...]:
        """Those that the data supports, by rising value of the lead signal."""
        return self._fixed_points

    def limit_cycles(self) -> tuple[LimitCycle, ...]:
        """Those in the trusted range, by rising amplitude."""
        return self.findings.limit_cycles

    @property
    def cycle_lower_bound(self) -> float | None:
        """The least amplitude to which a growth leads (95%, one-sided), if the data sets no upper one."""
        return self.findings.cycle_lower_bound

    def backbone(self, mode: int = 0) -> Backbone:
        """Frequency and growth rate against amplitude, for one mode with any other at rest."""
        if not 0 <= mode < len(self._backbones):
            raise InputError(
                f"This model has {len(self._backbones)} backbone curves, so none of number {mode}."
            )
        return self._backbones[mode]

    def at(self, value: float) -> "Model":
        """The model at another value of its parameter. Beyond those tested, its cycles are `extrapolated`."""
        return Model(**vars(moved_to(self, value)))

    def diagram(self) -> Diagram | None:
        """The bifurcation diagram, if the model depends on a parameter."""
        return self._diagram

    def predict(self, t: ArrayLike, x: ArrayLike, duration: float | None = None) -> tuple[Floats, Floats]:
        """Times and signals from t[0] on, at the rate of t, knowing only the first window of x.

        Without a `duration` the times are t itself. A prediction that leaves the trusted range gives an
        ExtrapolationWarning, and is NaN from where it runs away.
        """
        record = self._record(t, x)
        times = record.t if duration is None else self._times(record, duration)
        predicted, radius, misfit = self._from_first_window(record, times)
        if misfit > MISFIT:
            message = (
                "The first window is noise, or no free motion of this rig. Start later, after the release."
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=2)
        if (outside := ~(radius <= self._trusted_radius)).any():
            message = (
                f"The prediction is outside the model's trusted range from t = {times[outside.argmax()]:g} s"
            )
            if (lost := np.isnan(radius)).any():
                message += f", and has no values from t = {times[lost.argmax()]:g} s"
            warnings.warn(
                f"{message}. Fit the model to runs that swing as far.", ExtrapolationWarning, stacklevel=2
            )
        return times, predicted[:, 0] if np.ndim(x) == 1 else predicted

    def score(self, t: ArrayLike, x: ArrayLike) -> float:
        """The CNMTE of the whole run as predicted from its first window, over the signals in the model."""
        record, moving = self._record(t, x), self.chain.embedding.moving
        return cnmte(record.x[:, moving], self._from_first_window(record, record.t)[0][:, moving])

    def state(self, t: ArrayLike, x: ArrayLike) -> State | None:
        """From the newest window; None if the samples do not cover one."""
        record = self._record(t, x)
        return self.state_from(record.t[-1] - self.window, record.t, record.x) if len(record.t) else None

    def state_from(self, start: float, t: Floats, x: Floats) -> State | None:
        """From the window that begins at `start`, for (samples, signals) x."""
        record, end = Record(t, x), float(start + self.window)
        if (found := place(self.chain, record, start)) is None:
            return None
        z, dynamics = found.z, self.chain.dynamics
        radius, rate = float(dynamics.radius(z[None])[0]), complex(np.nan, np.nan)
        if isinstance(dynamics, NormalForm) and radius <= MEANINGLESS:
            swings = [np.interp(abs(z[j]), c.radius, c.amplitude) for j, c in enumerate(self._backbones)]
            nudged, mode = np.where(np.abs(z) < 1e-12, 1e-12, z), int(np.argmax(swings))
            rate = complex(dynamics.field.rates(nudged[None])[0, mode] / nudged[mode])
        trusted = radius <= self._trusted_radius
        if not trusted:
            amplitude = float(
                np.ptp(_finite(x[(t >= min(start, end - self.period)) & (t <= end), self.lead])) / 2
            )
        else:
            amplitude = (
                float(swings[0]) if self.oscillatory and self.dim == 2 else self.chain.swing(z, self.period)
            )
        frequency, (across, up) = rate.imag / (2 * np.pi), self.portrait_points(z[None])[0].tolist()
        return State(
            end, z, found.offset, radius, amplitude, rate.real, frequency, (across, up), trusted, found.misfit
        )

    def fate(self, state: State) -> Fate:
        """Where the motion settles from a state, and how long after the state's time."""
        if len(self._backbones) == 1:
            fate = radial_fate(
                self.chain.dynamics.field, self._trusted_radius, self.limit_cycles(), state.radius
            )
        else:
            fate = orbits.simulated_fate(self.chain, state.z)[0]
        if (chances := self.findings.sustained) and fate.kind != "unknown":
            lasts = float(
                np.interp(state.radius, np.linspace(0, self._trusted_radius, len(chances)), chances)
            )
            fate = replace(fate, probability=1 - lasts if fate.kind == "rest" else lasts)
        return replace(fate, seconds=float(np.maximum(0.0, fate.seconds - self.window / 2)))

    def forecast(self, state: State, times: ArrayLike) -> Floats:
        """(times, signals) from a state on; NaN from where the motion runs away."""
        elapsed = np.asarray(times, dtype=np.float64) - (state.t - self.window)
        return self.chain.embedding.unscaled(self.chain.trajectory(state.z, elapsed)[0] + state.offset)

    def trail(self, t: ArrayLike, x: ArrayLike) -> Floats:
        """(windows, 2) portrait points of every whole window in the samples, newest last."""
        record, embedding = self._record(t, x), self.chain.embedding
        if len(record.t) < 2:
            return np.empty((0, 2))
        scaled = embedding.scaled(on_grid(record, embedding.step, self.period / 3).x)
        if embedding.floating and (newest := self.state(record.t, record.x)):
            scaled -= newest.offset
        y = embedding.vectors(scaled, np.arange(max(0, len(scaled) - embedding.span)))
        y = y[np.isfinite(y).all(axis=1)]
        return self.portrait_points(self.chain.states(y))

    def portrait_points(self, z: Complexes) -> Floats:
        """(points, 2): ρ cos θ and ρ sin θ of one mode, the ρ of two modes, or a polynomial's ξ1 and ξ2."""
        if not self.oscillatory:
            return np.pad(z.real, ((0, 0), (0, 1)))[:, :2]
        return np.column_stack([z.real, z.imag]) if self.dim == 2 else np.abs(z[:, :2])

    def recentred(self, equilibrium: ArrayLike) -> "Model":
        """The same dynamics about other rest values, as after the camera was moved."""
        rest = np.broadcast_to(np.asarray(equilibrium, dtype=np.float64), self.equilibrium.shape).copy()
        return replace(self, chain=self.chain.recentred(rest))

    def summary(self) -> dict[str, Any]:
        """What `rigwatch fit --json` prints."""
        keys = ("amplitude", "frequency_hz", "stable", "extrapolated")
        return {
            "dim": self.dim,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "fixed_points": [{"value": point.value, "kind": point.kind} for point in self._fixed_points],
            "limit_cycles": [
                {key: getattr(cycle, key) for key in keys} | {"amplitude_interval": list(cycle.bounds)}
                for cycle in self.limit_cycles()
            ],
            "cycle_lower_bound": self.cycle_lower_bound,
            "eigenvalue_intervals": [
                [list(each.growth_rate), list(each.angular_frequency)] for each in self.eigenvalue_intervals()
            ],
            "notes": list(self.choices.notes),
        } | parametric_summary(self, self._diagram)

    def to_json(self) -> bytes:
        return model_file.encode(self)

    @classmethod
    def from_json(cls, data: bytes, name: str = "The model") -> "Model":
        return cls(**vars(model_file.decode(data, name)))

    def save(self, path: str | PathLike[str]) -> None:
        with replacing(Path(path)) as scratch:
            scratch.write_bytes(self.to_json())

    def __str__(self) -> str:
        return parametric_text(self, self._diagram) + model_text(self, self.eigenvalues, self._fixed_points)

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.signals)}: {self.dim}D, order {self.choices.order}>"

    @cached_property
    def _backbones(self) -> tuple[Backbone, ...]:
        modes, reach = self.dim // 2 if self.oscillatory else 0, self.trusted_amplitude / self.data_amplitude
        return tuple(backbone(self.chain, mode, reach) for mode in range(modes))

    @cached_property
    def _diagram(self) -> Diagram | None:
        if self.family is None:
            return None
        return diagram(self.family, self.chain.lead_row, self.signals[self.lead], self.units[self.lead])

    @cached_property
    def _trusted_radius(self) -> float:
        return float(self._backbones[0].radius[-1]) if len(self._backbones) == 1 else TRUSTED

    @cached_property
    def _fixed_points(self) -> tuple[FixedPoint, ...]:
        return without(self._zeros, self.findings.unconfirmed_zeros)

    @cached_property
    def _zeros(self) -> tuple[FixedPoint, ...]:
        return fixed_points(self.chain, self.data_amplitude)

    def _record(self, t: ArrayLike, x: ArrayLike) -> Record:
        record = checked(t, x)
        if record.x.shape[1] != len(self.signals):
            raise InputError(
                f"The model takes {len(self.signals)} signals ({', '.join(self.signals)}), "
                f"but x has {record.x.shape[1]}."
            )
        return record

    def _times(self, record: Record, duration: float) -> Floats:
        if not 0 < duration < np.inf:
            raise InputError(f"The duration must be a positive number of seconds, not {duration}.")
        step = sample_step(record.t) if len(record.t) > 1 else self.chain.embedding.step
        if duration / step * len(self.signals) > MOST_PREDICTED_VALUES:
            raise InputError(f"{duration:g} s is more than {MOST_PREDICTED_VALUES:,} values. Predict less.")
        return np.asarray(record.t[:1] + np.arange(int(duration / step + 1e-3) + 1) * step)

    def _from_first_window(self, record: Record, times: Floats) -> tuple[Floats, Floats, float]:
        """The signals and the radius at those times, and the window's misfit."""
        found = (
            place(self.chain, record, record.t[0], find_offset=self.oscillatory) if len(record.t) else None
        )
        if found is None:
            raise InputError(
                f"A prediction starts from the first {short_number(self.window, 4)} "
                f"s of {self.signals[self.lead]}, "
                "but they are missing or have a long gap. Give more samples, or start later."
            )
        scaled, radius = self.chain.trajectory(found.z, times - record.t[0])
        return self.chain.embedding.unscaled(scaled + found.offset), radius, found.misfit


def load_model(path: str | PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote."""
    return Model.from_json(model_file.read(Path(path)), str(path))


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
