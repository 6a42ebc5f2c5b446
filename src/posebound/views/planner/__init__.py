"""The planner: one page, served on this computer, that edits a scenario over its map."""
