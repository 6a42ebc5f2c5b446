"""The information sum and the bounds that follow from it."""
