"""A signal's name goes into every alert, state and metric, so its length is limited in every format."""

import numpy as np
import pytest

from rigcore.errors import InputError
from rigcore.signal_files import read_signals

T = np.arange(100) / 50


def as_csv(folder, name):
    np.savetxt(folder / "x.csv", np.column_stack([T, np.sin(9 * T)]), delimiter=",", header=f"t,{name}")
    return folder / "x.csv"


def as_npz(folder, name):
    np.savez(folder / "x.npz", t=T, **{name: np.sin(9 * T)})
    return folder / "x.npz"


@pytest.mark.parametrize("write", [as_csv, as_npz])
def test_a_name_may_have_200_characters_and_no_more(tmp_path, write):
    assert read_signals(write(tmp_path, "n" * 200)).channels.names == ("n" * 200,)
    for length in (201, 5000):
        with pytest.raises(InputError, match=f"{length:,} characters; the limit is 200") as refusal:
            read_signals(write(tmp_path, "n" * length))
        assert "n" * 50 not in str(refusal.value)
