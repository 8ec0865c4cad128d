"""The one place that decides, for every format, the time, its unit and which columns are signals."""
