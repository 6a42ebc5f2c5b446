"""Anchors and tags from the files that people keep them in."""
