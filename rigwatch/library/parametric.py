"""A model over the operating parameter, from the records of `fit` or `boundary`."""

import numpy as np

from dashboard.elements.wording import name_and_unit
from model_node import ssm
from rigcore.errors import InputError
from rigcore.signals import Records

HELD = 0.03
"""A logged parameter that stays within this share of its size is one operating point."""


def is_parametric(found: Records, *, listed: bool, tuned: bool) -> bool:
    """Whether `fit` is to fit over the parameter.

    Its values are `listed` by the user or come from a column. A `tuned` fit has settings of the ordinary one.
    """
    if listed and tuned:
        raise InputError(
            "A fit over a parameter chooses its own settings for one mode. Leave out the dimension, orders, "
            "delays and the like, or fit the runs at one value without --values."
        )
    return listed or (not tuned and _varies(found))


def _varies(found: Records) -> bool:
    values = np.concatenate([record.parameter for record in found.records])
    if not len(known := values[np.isfinite(values)]):
        return False
    low, high = np.quantile(known, (0.02, 0.98))
    return bool(high - low > HELD * max(abs(low), abs(high)))


def fit_over_parameter(found: Records, frequency_hz: float | None = None) -> ssm.Model:
    """Of the mode near `frequency_hz`, or else the one that moves most."""
    name, unit = name_and_unit(found.parameter, found.parameter_unit)
    return ssm.fit_parametric(
        [(record.t, record.values) for record in found.records],
        [record.parameter for record in found.records],
        names=found.channels.names,
        units=found.channels.units,
        parameter=name,
        parameter_unit=unit,
        frequency_hz=frequency_hz,
    )
