"""An oscillation's amplitude and phase, cycle by cycle."""
