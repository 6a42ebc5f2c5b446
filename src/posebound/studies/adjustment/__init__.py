"""The bundle adjustment under calibration and survey: a pose for each epoch, and terms for the whole log."""
