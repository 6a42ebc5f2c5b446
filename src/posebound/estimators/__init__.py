"""Poses from readings: maximum likelihood and the baselines."""
