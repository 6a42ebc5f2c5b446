"""What the kernels return. These stand apart from the kernels, so that NumPy's path can fill the same arrays."""

# A doubtful pose is too badly conditioned for a kernel, and goes to the careful path.
OBSERVABLE, UNOBSERVABLE, DOUBTFUL = 0, 1, 2
# The rows of a result: bounds and deviations, or the raw scores that placement compares.
BOUND_ROWS, SCORE_ROWS = 8, 4
# In a kernel's covariance, a variance above this stands for infinity.
UNBOUNDED = 1e100
