"""Which of the measured signals the model sees, and which column is the operating parameter."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.rig import Modelling
from rigcore.signal_files.names import full_name
from rigcore.signals import Channels, SignalTable


@dataclass(frozen=True)
class Selection:
    channels: Channels
    columns: list[int]
    parameter: int | None
    parameter_unit: str

    def table(self, measured: SignalTable) -> SignalTable:
        """The chosen signals of a whole record, with the lead settled and first."""
        values = measured.values[:, self.columns]
        names, units = self.channels.names, self.channels.units
        lead = max((names.index(name) for name in self.channels.lead), key=lambda i: _spread(values[:, i]))
        order = [lead, *(i for i in range(len(names)) if i != lead)]
        channels = Channels(tuple(names[i] for i in order), tuple(units[i] for i in order), (names[lead],))
        return SignalTable(channels, measured.t, values[:, order], measured.warnings)


def select(
    measured: Channels,
    settings: Modelling,
    *,
    model_signals: Sequence[str] = (),
    parameter_optional: bool = False,
) -> Selection:
    """Named columns come first; else those of the model, where the source has them; else all."""
    parameter, parameter_name = None, settings.parameter and full_name(settings.parameter, measured.names)
    if parameter_name is not None and (parameter_name in measured.names or not parameter_optional):
        parameter = _column(parameter_name, measured)
    names = tuple(dict.fromkeys(full_name(name, measured.names) for name in settings.columns))
    if parameter is not None and parameter_name in names:
        raise InputError(f"'{parameter_name}' is the parameter, so it cannot be a signal too.")
    if not names and set(model_signals) <= set(measured.names):
        names = tuple(model_signals)
    lead = names[:1]
    if not names:
        names = tuple(name for name in measured.names if name != parameter_name)
        lead = tuple(name for name in measured.lead if name in names) or names[:1]
    if not names:
        raise InputError(f"There is no signal besides the parameter '{settings.parameter}'.")
    places = {name: column for column, name in enumerate(measured.names)}
    columns = [places[name] if name in places else _column(name, measured) for name in names]
    unit = settings.parameter_unit or ("" if parameter is None else measured.units[parameter])
    return Selection(
        Channels(names, tuple(measured.units[i] for i in columns), lead), columns, parameter, unit
    )


def _column(name: str, measured: Channels) -> int:
    if name in measured.names:
        return measured.names.index(name)
    close = difflib.get_close_matches(name, measured.names, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    raise InputError(f"There is no signal '{name}'.{hint} The signals are: {', '.join(measured.names[:40])}.")


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std()) if len(known) else -1.0
