"""A scenario's error model, from a log."""
