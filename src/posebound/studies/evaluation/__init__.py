"""Poses beside the truth and the bound."""
