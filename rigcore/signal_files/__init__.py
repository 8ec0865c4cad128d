"""Reading tables of signals as people save them.

A format (`text`, `workbook`, `variables`) gives a `RawTable`; `roles` says which of its columns are signals;
`timebase` times its rows; and `reading` joins the three.
"""

from rigcore.signal_files.reading import SIGNAL_SUFFIXES, SLACK, read_signals, stream_signals

__all__ = ["SIGNAL_SUFFIXES", "SLACK", "read_signals", "stream_signals"]
