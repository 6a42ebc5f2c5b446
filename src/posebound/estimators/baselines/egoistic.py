"""The robust egoistic method, in the manner of Führling et al. (2025)."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Floats, swapped
from posebound.estimators.baselines.sample import Sample, blanked, solve_where, spans
from posebound.estimators.multilateration import moments
from posebound.geometry.rotations import nearest_rotations


def robust_egoistic(sample: Sample) -> tuple[Floats, Floats]:
    """Least squares for ``-½ J D² J = (AJ)ᵀ Q C J`` and the tags' centroid, over the observed entries alone."""
    size, centre = sample.anchors.shape[1], sample.tags.mean(axis=0)
    # The shape in its own principal axes, of which a flat body has one fewer.
    shape, extents, axes = np.linalg.svd(sample.tags - centre, full_matrices=False)
    used = extents > 1e-6 * extents[0]
    design = np.column_stack([shape[:, used], np.ones(len(shape))])
    sums = moments(sample.anchors, sample.distances, (sample.weights > 0) * 1.0)
    unknowns = design.shape[1] * size
    matrix = np.einsum("tk,tl,etij->ekilj", design, design, sums.scatter, optimize=True).reshape(
        -1, unknowns, unknowns
    )
    solved = spans(matrix, unknowns)
    solution = solve_where(matrix, (design.T @ sums.pull).reshape(-1, unknowns), solved).reshape(
        len(matrix), -1, size
    )
    matrices = nearest_rotations(swapped(solution[:, :-1]) / extents[used] @ axes[used])
    return blanked(solution[:, -1] - matrices @ centre, matrices, solved)
