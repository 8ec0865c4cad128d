"""Reading tables of signals as people and programs save them.

A reader in `formats` or `text` gives a `RawTable`: named columns, and what the header states. `meaning`
decides the time, the units and which columns are signals, and `reading` joins the two.
"""

from rigcore.signal_files.formats.detection import SIGNAL_SUFFIXES, holds_signals
from rigcore.signal_files.meaning.interpretation import SLACK
from rigcore.signal_files.reading import read_signals, stream_signals

__all__ = ["SIGNAL_SUFFIXES", "SLACK", "holds_signals", "read_signals", "stream_signals"]
