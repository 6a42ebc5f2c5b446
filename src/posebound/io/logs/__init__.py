"""Logs of readings."""
