"""Scenario, layout, log and pose files."""
