"""Work built on bounds and estimators: coverage, Monte Carlo, calibration, placement."""
