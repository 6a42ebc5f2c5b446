"""Trajectories, and an estimator's poses."""
