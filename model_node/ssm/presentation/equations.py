"""A model as plain text: its equations, what follows from them, and how it was fitted."""

import textwrap
from collections.abc import Iterable

import numpy as np

from model_node.ssm.dynamics.normal_form import NormalForm
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.dynamics.warped_field import WarpedField
from model_node.ssm.results import Contents, FixedPoint
from rigcore.arrays import Complexes

WIDTH = 76


def model_text(model: Contents, eigenvalues: Complexes, points: tuple[FixedPoint, ...]) -> str:
    """ASCII but for the user's own names, so that any console can show it."""
    dynamics, lead = model.chain.dynamics, model.chain.lead
    found = model.findings
    intervals, cycles = found.eigenvalue_intervals, found.limit_cycles
    unit = f" {model.units[lead]}".rstrip()
    polar = isinstance(dynamics, NormalForm)
    form = "in normal form" if polar else "as a polynomial"
    lines = [f"{dynamics.dim}D SSM model of {model.signals[lead]}, {form}:"]
    for left, terms in _polar_equations(dynamics.field) if polar else _real_equations(dynamics.field):
        lines += _wrapped(left, terms)
    if isinstance(field := dynamics.field, WarpedField):
        lines.append(f"  u        = {field.warp}")
    lines += textwrap.wrap(_symbols(model, unit), WIDTH, initial_indent="  ", subsequent_indent="  ")
    about = [p.value for p in points if not polar and np.array_equal(p.eigenvalues, eigenvalues)]
    place = f" at {about[0]:.5g}{unit}" if about else ""
    lines.append(f"Eigenvalues in 1/s{place}, with 95% intervals:")
    for value, bounds in zip(eigenvalues, intervals, strict=True):
        if value.imag >= 0:
            line = f"  {value.real:+.4g} {_between(bounds.growth_rate, 4)}"
            if value.imag:
                line += f" +/- {value.imag:.5g}i {_between(bounds.angular_frequency, 5)}"
                line += (
                    f"\n    {value.imag / (2 * np.pi):.5g} Hz, damping ratio {-value.real / abs(value):.3%}"
                )
            lines.append(line)
    listed = ", ".join(f"{point.kind} at {point.value:.5g}{unit}" for point in points)
    lines.append(f"Fixed points: {listed or 'none that the data shows'}")
    least = found.cycle_lower_bound
    lines.append("Limit cycles:" if cycles or least else "Limit cycles: none in the trusted range")
    lines += [
        f"  {'stable' if cycle.stable else 'unstable'}, amplitude {cycle.amplitude:.4g}{unit} "
        f"{_between(cycle.bounds, 4)} at {cycle.frequency_hz:.4g} Hz"
        + (", extrapolated beyond the data" if cycle.extrapolated else "")
        for cycle in cycles
    ]
    if least:
        lines.append(f"  the swing grows to {least:.3g}{unit} or more (95%); the data sets no upper bound")
    largest = found.data_amplitude
    lines.append(
        f"Trusted to an amplitude of {found.trusted_amplitude:.4g}{unit}; the data reach {largest:.4g}{unit}"
    )
    return "\n".join(lines + _settings(model))


def _symbols(model: Contents, unit: str) -> str:
    if not isinstance(model.chain.dynamics, NormalForm):
        return "Each xi is a coordinate on the manifold, 1 at the data's edge, and xi' its rate in 1/s."
    if model.chain.dynamics.dim > 2:
        size = "Each rho is a mode's size, 1 at its largest in the data,"
    else:
        size = f"rho is the swing's size, 1 at an amplitude of {model.findings.data_amplitude:.4g}{unit},"
    return f"{size} and theta its phase. rho'/rho is the growth rate in 1/s, theta' the frequency in rad/s."


def _settings(model: Contents) -> list[str]:
    chosen = model.choices
    lines = [
        f"Settings: --dim {chosen.dim} --delays {chosen.delays} --lag {chosen.lag} "
        f"--manifold-order {chosen.manifold_order} --order {chosen.order}"
        f"\n  (a window of {model.chain.embedding.window:.4g} s)"
    ]
    if model.family:  # which takes no settings
        lines = [f"A window of {model.chain.embedding.window:.4g} s fixes a state."]
    if model.findings.sustained:  # those options would ask for the paper's fit
        lines = [f"Fitted as a stochastic normal form, with a window of {model.chain.embedding.window:.4g} s"]
    used = [f"run {run} from {first:.6g} to {last:.6g} s;" for run, first, last in chosen.stretches]
    lines += textwrap.wrap(f"Data used: {' '.join(used)}".rstrip(";"), WIDTH, subsequent_indent="  ")
    if chosen.manifold_error is not None:
        lines.append(f"RMS distance of the data from the manifold: {chosen.manifold_error:.2%} of the range")
    if chosen.withheld_error is not None:
        lines.append(f"Mean prediction error on withheld data: {chosen.withheld_error:.2%} of the range")
    return lines + [f"Note: {note}" for note in chosen.notes]


def _polar_equations(field: Field) -> Iterable[tuple[str, list[str]]]:
    """With z = ρ exp(iθ), a term c z^a conj(z)^b of dz/dt adds |c| ρ^.. exp(i(ψ + arg c)) to ρ'/ρ + iθ'."""
    n = len(field.frame)
    rho, theta = ([f"{name}{j + 1 if n > 1 else ''}" for j in range(n)] for name in ("rho", "theta"))
    for j in range(n):
        growth, turning = [], []
        for powers, c in zip(
            field.powers[field.equations == j], field.coefficients[field.equations == j], strict=True
        ):
            own = np.arange(n) == j
            size, phases = _product(rho, powers[:n] + powers[n:] - own), powers[:n] - powers[n:] - own
            if isinstance(field, WarpedField):
                size = _product(["u"], powers[1:])
            if phases.any():
                angle = "".join(f"{k:+d}*{name}" for k, name in zip(phases, theta, strict=True) if k)
                angle = f"{angle.replace('1*', '').lstrip('+')}{np.angle(c):+.4g}"
                growth.append(f"{abs(c):+.4g}{size}*cos({angle})")
                turning.append(f"{abs(c):+.4g}{size}*sin({angle})")
            else:
                growth += [f"{c.real:+.4g}{size}"] if c.real or not size else []
                turning += [f"{c.imag:+.5g}{size}"] if c.imag or not size else []
        yield f"{rho[j]}'/{rho[j]}", growth
        yield f"{theta[j]}'", turning


def _real_equations(field: Field) -> Iterable[tuple[str, list[str]]]:
    names = [f"xi{j + 1}" for j in range(len(field.frame))]
    for j, name in enumerate(names):
        own = field.equations == j
        pairs = zip(field.coefficients[own].real, field.powers[own, : len(names)], strict=True)
        yield f"{name}'", [f"{c:+.4g}{_product(names, powers)}" for c, powers in pairs]


def _product(names: list[str], powers: Iterable[int]) -> str:
    return "".join(
        f"*{name}" + (f"^{k}" if k != 1 else "") for name, k in zip(names, powers, strict=True) if k
    )


def _wrapped(left: str, terms: list[str]) -> list[str]:
    # The sign is tied to its term by a character at which textwrap does not break.
    text = " ".join([terms[0].lstrip("+"), *(f"{term[0]}~{term[1:]}" for term in terms[1:])])
    head = f"  {left:<8} = "
    lines = textwrap.wrap(
        text, WIDTH, initial_indent=head, subsequent_indent=" " * len(head), break_on_hyphens=False
    )
    return [line.replace("~", " ") for line in lines]


def _between(bounds: tuple[float, float | None], digits: int) -> str:
    return "[{}, {}]".format(*("open" if end is None else f"{end:.{digits}g}" for end in bounds))
