"""The largest model that is fitted or read. Each limit lies well above real use."""

from math import comb
from numbers import Integral

from rigcore.errors import InputError
from rigcore.limits import MAX_MODEL_ORDER

MAX_DIM = 6
MAX_MONOMIALS = 1000
"""Of one polynomial: order 21 in two dimensions, 9 in four, 6 in six."""
MAX_EMBEDDING = 4096
"""Delays times moving signals."""
MAX_LAG = 10**6


def check_sizes(
    dim: int | None,
    delays: int | None,
    lag: int | None,
    manifold_order: int | None,
    order: int | None,
    signals: int,
) -> None:
    """None stands for a setting that is still to be chosen."""
    for name, value, most in (
        ("dim", dim, MAX_DIM),
        ("delays", delays, MAX_EMBEDDING // signals),
        ("lag", lag, MAX_LAG),
        ("manifold order", manifold_order, MAX_MODEL_ORDER),
        ("order", order, MAX_MODEL_ORDER),
    ):
        if value is not None and not (isinstance(value, Integral) and 1 <= value <= most):
            raise InputError(f"The {name} must be a whole number from 1 to {most}, not {value}.")
    dim, highest = dim or 2, max(manifold_order or 1, order or 1)
    if not fits(dim, highest):
        allowed = max(k for k in range(1, highest) if fits(dim, k))
        raise InputError(f"In {dim} dimensions the orders go up to {allowed}, not {highest}.")
    if delays is not None and delays * signals < dim:
        raise InputError(f"{dim} dimensions need at least {-(-dim // signals)} delays, not {delays}.")


def fits(dim: int, order: int) -> bool:
    return comb(dim + order, dim) <= MAX_MONOMIALS
