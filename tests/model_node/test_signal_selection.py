import numpy as np
import pytest

from model_node.signal_selection import select
from rigcore.errors import InputError
from rigcore.rig import Modelling
from rigcore.signals import Channels, SignalTable

FILE = Channels(("speed", "heave", "pitch"), ("m/s", "mm", "rad"), ("speed",))


def test_the_parameter_is_never_a_signal_even_where_it_comes_first():
    chosen = select(FILE, Modelling(parameter="speed"))
    assert chosen.channels == Channels(("heave", "pitch"), ("mm", "rad"), ("heave",))
    assert (chosen.parameter, chosen.parameter_unit) == (0, "m/s")


def test_the_first_named_column_leads():
    chosen = select(FILE, Modelling(columns=("pitch", "heave")), model_signals=("heave",))
    assert (chosen.columns, chosen.channels.lead) == ([2, 1], ("pitch",))


def test_a_model_brings_its_own_signals():
    assert select(FILE, Modelling(), model_signals=("pitch",)).columns == [2]


def test_of_two_candidates_the_one_that_moves_more_leads():
    channels = Channels(("p1_x", "p1_y"), ("px", "px"), ("p1_x", "p1_y"))
    table = SignalTable(channels, np.arange(3.0), np.array([[500, 1], [500.1, 9], [np.nan, 1]]))
    chosen = select(channels, Modelling()).table(table)
    assert chosen.channels.names == ("p1_y", "p1_x")
    assert chosen.values[:, 0].tolist() == [1, 9, 1]


def test_a_misspelt_column_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'pitch'"):
        select(FILE, Modelling(columns=("pich",)))


def test_a_name_needs_neither_its_case_nor_its_unit_unless_two_columns_share_it():
    file = Channels(("U [m/s]", "Tip (mm)", "root_mm", "root_deg"), ("m/s", "mm", "mm", "deg"), ("U [m/s]",))
    chosen = select(file, Modelling(columns=("tip",), parameter="u"))
    assert (chosen.channels.names, chosen.parameter) == (("Tip (mm)",), 0)
    with pytest.raises(InputError, match="no signal 'root'"):
        select(file, Modelling(columns=("root",)))
    with pytest.raises(InputError, match="cannot be a signal too"):
        select(file, Modelling(columns=("U",), parameter="u"))
