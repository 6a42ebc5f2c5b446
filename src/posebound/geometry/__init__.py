"""Rotations, poses, boxes and paths. Nothing here knows of a sensor."""
