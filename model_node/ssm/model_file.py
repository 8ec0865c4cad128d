"""The model file: versioned JSON, checked in full when it is read. A complex number is [real, imaginary]."""

import difflib
import json
import re
from itertools import pairwise
from math import comb, isfinite
from pathlib import Path
from typing import Annotated, Any, Final, Literal

import msgspec
import numpy as np
from msgspec import Meta, Struct

from model_node.ssm.chain import Chain
from model_node.ssm.dynamics.normal_form import NormalForm, resonant_terms
from model_node.ssm.dynamics.priors import directions
from model_node.ssm.dynamics.reduced_dynamics import ReducedDynamics, real_field
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.dynamics.warped_field import Warp, WarpedField
from model_node.ssm.geometry.embedding import Embedding
from model_node.ssm.geometry.manifold import Manifold
from model_node.ssm.geometry.monomials import exponents
from model_node.ssm.parametric.family import Family, Noise
from model_node.ssm.parametric.section import check_family
from model_node.ssm.results import Choices, Contents, EigenvalueInterval, Findings, LimitCycle
from model_node.ssm.selection.size_limits import check_sizes
from rigcore.arrays import Complexes, Floats
from rigcore.errors import InputError
from rigcore.limits import MAX_MODEL_FILE_BYTES
from rigcore.views.model import Excursion

FORMAT: Final = "rigwatch-model"
VERSION: Final = 2

Positive = Annotated[float, Meta(gt=0)]
Pair = tuple[float, float]


class _Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class _Signal(_Section, frozen=True):
    name: str
    unit: str
    equilibrium: float | None
    gain: Annotated[float, Meta(ge=0)]


class _NormalForm(_Section, frozen=True, tag="normal_form", tag_field="kind", omit_defaults=True):
    frame: list[Positive]
    W: list[list[Pair]]
    H: list[list[Pair]]
    N: list[Pair]
    T: list[list[Pair]]
    warp: Warp | None = None


class _Polynomial(_Section, frozen=True, tag="polynomial", tag_field="kind"):
    size: list[Positive]
    extent: list[Positive]
    R: list[list[float]]


class _File(_Section, frozen=True, omit_defaults=True):
    format: Literal["rigwatch-model"]
    version: Literal[1, 2]
    signals: list[_Signal]
    lead: Annotated[int, Meta(ge=0)]
    sample_step: Positive
    integration_step: Positive
    period: Positive
    floating: bool
    choices: Choices
    findings: Findings
    V: list[list[float]]
    M: list[list[float]]
    dynamics: _NormalForm | _Polynomial
    family: Family | None = None


def encode(model: Contents) -> bytes:
    chain, embedding, form = model.chain, model.chain.embedding, model.chain.dynamics
    coefficients = form.field.coefficients
    dynamics: _NormalForm | _Polynomial
    if isinstance(form, NormalForm):
        matrices = (form.modes, form.to_normal, coefficients, form.from_normal)
        dynamics = _NormalForm(form.field.frame.tolist(), *map(_pairs, matrices))
        if isinstance(form.field, WarpedField):
            dynamics = msgspec.structs.replace(dynamics, warp=form.field.warp)
    else:
        dynamics = _Polynomial(
            form.size.tolist(), form.extent.tolist(), coefficients.real.reshape(form.dim, -1).tolist()
        )
    columns = zip(
        model.signals, model.units, embedding.equilibrium.tolist(), embedding.gains.tolist(), strict=True
    )
    file = _File(
        FORMAT,
        VERSION,
        [_Signal(*column) for column in columns],
        chain.lead,
        embedding.step,
        form.field.step,
        chain.period,
        embedding.floating,
        model.choices,
        model.findings,
        chain.manifold.tangent.tolist(),
        chain.manifold.curvature.tolist(),
        dynamics,
        model.family,
    )
    return _layout(msgspec.to_builtins(file), b"") + b"\n"


def read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_MODEL_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the model file {path}: {error.strerror}.") from None


def decode(data: bytes, name: str) -> Contents:
    """`name` stands for the file in messages."""
    if len(data) > MAX_MODEL_FILE_BYTES:
        raise InputError(
            f"{name} is larger than {MAX_MODEL_FILE_BYTES >> 20} MB, the limit for a model file."
        )
    text, tree = _parsed(data, name)
    if not isinstance(tree, dict) or not (tree.get("format") == FORMAT or {"V", "dynamics"} <= tree.keys()):
        raise InputError(f"{name} is not a rigwatch model. Give the file that `rigwatch fit --out` wrote.")
    if isinstance(version := tree.get("version"), int | float) and version > VERSION:
        raise InputError(
            f"{name} has format version {version}, and this rigwatch reads up to {VERSION}. Upgrade rigwatch."
        )
    try:
        return _contents(msgspec.convert(tree, _File))
    except (msgspec.ValidationError, InputError) as error:
        misspelt = _misspelt_key(str(error), text)
        raise InputError(
            f"{name}, {misspelt}"
            if misspelt
            else f"{name} is damaged: {str(error).rstrip('.')}. Fit the model again."
        ) from None


def _parsed(data: bytes, name: str) -> tuple[str, Any]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            keys = sorted(key for key, _ in pairs)
            twice = next(key for key, following in pairwise(keys) if key == following)
            raise InputError(f'{name} has the key "{twice}" twice. Remove one.')
        return table

    def finite(number: str) -> float:
        if not isfinite(value := float(number)):
            raise InputError(f"{name} is damaged: it holds the number {number[:20]}. Fit the model again.")
        return value

    try:
        text = data.decode(json.detect_encoding(data))
        return text, json.loads(text, object_pairs_hook=once_each, parse_float=finite, parse_constant=finite)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}: {error.msg}" if error.doc.strip() else "it is empty"
        raise InputError(
            f"{name} is cut off, damaged or not a model file ({where}). Fit the model again."
        ) from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not a model file, which is JSON saved as UTF-8.") from None


def _misspelt_key(error: str, text: str) -> str | None:
    """The line and the fix, if the error is about a key that the format does not have."""
    if not (
        found := re.match(r"Object contains unknown field `(.*?)`(?: - at `\$\.(\w+))?", error, re.DOTALL)
    ):
        return None
    sections: dict[str, list[type[Struct]]] = {
        "signals": [_Signal],
        "choices": [Choices],
        "findings": [Findings, LimitCycle, EigenvalueInterval],
        "dynamics": [_NormalForm, _Polynomial],
        "family": [Family, Noise, Excursion],
    }
    keys = {key.lower(): key for kind in sections.get(found[2], [_File]) for key in kind.__struct_fields__}
    near = difflib.get_close_matches(found[1].lower(), keys, 1)
    place = re.search(rf'"{re.escape(found[1])}"\s*:', text)
    line = len(re.findall(r"\r\n|\r|\n", text[: place.start() if place else 0])) + 1
    return f'line {line}: unknown key "{found[1]}". ' + (
        f'Write "{keys[near[0]]}".' if near else "Remove it."
    )


def _contents(file: _File) -> Contents:
    chosen, dim = file.choices, file.choices.dim
    gains = _array("gain", [signal.gain for signal in file.signals], len(file.signals))
    rest = np.array([signal.equilibrium for signal in file.signals], dtype=np.float64)
    if file.lead >= len(gains) or not gains[file.lead] or not np.isfinite(rest[gains > 0]).all():
        raise InputError("the lead signal needs a gain, and every signal with a gain an equilibrium")
    check_sizes(
        dim, chosen.delays, chosen.lag, chosen.manifold_order, chosen.order, int(np.count_nonzero(gains))
    )
    step, found = file.integration_step, file.findings
    if not (
        1e-3 < step / file.period < 1e3
        and 1e-9 < file.sample_step / file.period < 1
        and 0 < found.trusted_amplitude < 2 * found.data_amplitude < np.inf
        and 0 <= (found.cycle_lower_bound or 0.0) < 2 * found.data_amplitude
        and all(0 <= chance <= 1 for chance in found.sustained)
        and len(found.eigenvalue_intervals) == dim
        and all(len(state) == dim for state in found.unconfirmed_zeros)
    ):
        raise InputError("its steps, period and amplitude do not fit together")
    embedding = Embedding(file.sample_step, chosen.delays, chosen.lag, rest, gains, file.floating)
    rows = chosen.delays * len(embedding.moving)
    curvature = _array("M", file.M, rows, len(exponents(dim, 2, chosen.manifold_order)))
    manifold = Manifold(_array("V", file.V, rows, dim), curvature, chosen.manifold_order)
    dynamics: NormalForm | ReducedDynamics
    if isinstance(stored := file.dynamics, _NormalForm):
        dynamics = _normal_form(stored, dim, chosen.order, step)
    else:
        field = real_field(_array("R", stored.R, dim, comb(dim + chosen.order, dim)), chosen.order, step)
        extent = _array("extent", stored.extent, len(directions(dim)))
        dynamics = ReducedDynamics(field, _array("size", stored.size, dim), extent)
    names, units = (tuple(getattr(signal, key) for signal in file.signals) for key in ("name", "unit"))
    chain = Chain(embedding, manifold, dynamics, file.lead, file.period)
    if file.family:
        check_family(file.family, chain)
    return Contents(names, units, chain, found, chosen, file.family)


def _normal_form(stored: _NormalForm, dim: int, order: int, step: float) -> NormalForm:
    if dim % 2:
        raise InputError("a normal form needs an even dimension")
    frame, powers = _array("frame", stored.frame, dim // 2), exponents(dim, 1, order)
    equations, terms = (index.astype(np.int64) for index in np.nonzero(resonant_terms(frame, order)))
    field = Field(equations, powers[terms], _complex("N", stored.N, len(terms)), frame, step)
    if stored.warp:
        if dim != 2:
            raise InputError("only a single mode can have a warp")
        field = WarpedField(**vars(field), warp=stored.warp)
    modes = _complex("W", stored.W, dim, dim // 2)
    if np.linalg.matrix_rank(np.hstack([modes.real, modes.imag])) < dim:
        raise InputError("W is singular")
    to_normal, from_normal = (_complex(key, getattr(stored, key), dim // 2, len(powers)) for key in "HT")
    return NormalForm(field, modes, to_normal, from_normal, order)


def _array(key: str, values: list[Any], *shape: int) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except ValueError:
        array = np.empty(0)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{key} must be {' x '.join(map(str, shape))} finite numbers")
    return array


def _complex(key: str, values: list[Any], *shape: int) -> Complexes:
    return np.ascontiguousarray(_array(key, values, *shape, 2).view(np.complex128)[..., 0])


def _pairs(values: Complexes) -> Any:
    return np.stack([values.real, values.imag], axis=-1).tolist()


def _layout(value: Any, indent: bytes) -> bytes:
    """JSON with one key, or one row of a matrix, on each line."""
    inner = indent + b"  "
    if isinstance(value, dict):
        lines = [msgspec.json.encode(key) + b": " + _layout(item, inner) for key, item in value.items()]
    elif isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple | dict):
        lines = [msgspec.json.format(msgspec.json.encode(item), indent=0) for item in value]
    else:
        return msgspec.json.format(msgspec.json.encode(value), indent=0)
    opening, closing = (b"{", b"}") if isinstance(value, dict) else (b"[", b"]")
    return opening + b"\n" + b",\n".join(inner + line for line in lines) + b"\n" + indent + closing
