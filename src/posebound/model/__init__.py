"""Poses, measurement types, noise models and the scenario. No files, no printing."""
