"""Everything that a fit produces and a model file keeps."""

from dataclasses import dataclass

from msgspec import Struct

from model_node.ssm.chain import Chain
from model_node.ssm.results import EigenvalueInterval, LimitCycle


class Choices(Struct, frozen=True, forbid_unknown_fields=True):
    """The settings of a fit, whether given or chosen, and how well it did. Errors are fractions."""

    dim: int
    delays: int
    lag: int
    manifold_order: int
    order: int
    stretches: tuple[tuple[int, float, float], ...] = ()
    """The data that was used: the run's number from 1, and its first and last time."""
    manifold_error: float | None = None
    """ERMSE of the training windows from the manifold."""
    withheld_error: float | None = None
    """The mean error on data withheld from a trial fit, over the range; None if nothing was chosen."""
    notes: tuple[str, ...] = ()


class Findings(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The results that need the training data, and so cannot be worked out from the equations later."""

    data_amplitude: float
    """The largest amplitude in the training data."""
    trusted_amplitude: float
    eigenvalue_intervals: tuple[EigenvalueInterval, ...]
    limit_cycles: tuple[LimitCycle, ...]
    unconfirmed_zeros: tuple[tuple[float, ...], ...] = ()
    """The states at which a polynomial is zero, but the data does not show a fixed point."""


@dataclass(frozen=True, eq=False)
class Contents:
    signals: tuple[str, ...]
    units: tuple[str, ...]
    chain: Chain
    findings: Findings
    choices: Choices
