"""From poses to signals: camera motion taken out, and calibration."""
