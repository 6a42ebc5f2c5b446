"""One square-root recursion over time: the bound at the truth, and the filter and smoother at the estimate."""
