"""The core's fast form: blocks of poses side by side, compiled by Numba."""
