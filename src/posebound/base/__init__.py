"""Errors, units, arrays and threads: what every other folder uses."""
