"""The core under bounds and estimators: links, nuisances, likelihood, inversion and descent."""
