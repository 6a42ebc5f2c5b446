"""Measurement types, one file a family."""
