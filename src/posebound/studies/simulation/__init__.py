"""Monte Carlo: synthetic readings, trials and their scores."""
