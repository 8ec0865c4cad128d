"""95% intervals from a model's deviations: changes to its coefficients whose squares sum to their variance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.field import Field
from rigcore.arrays import Complexes

COVERAGE_FACTOR = 2.3
"""Student's t for 95% with the eight to eleven degrees of freedom that the jackknife has."""


def replicates(field: Field, deviations: Complexes) -> Iterator[Field]:
    return (replace(field, coefficients=field.coefficients + change) for change in deviations)


def interval(value: float, changes: ArrayLike) -> tuple[float, float]:
    """About a value that the deviations change by `changes`."""
    half = COVERAGE_FACTOR * float(np.linalg.norm(changes))
    return value - half, value + half
