"""Super MDS, in the manner of Abreu and Destino (2007): scaling of edge vectors instead of points."""

from __future__ import annotations

from typing import Any

import numpy as np

from posebound.base.arrays import Floats, in_space
from posebound.base.errors import PoseboundError
from posebound.estimators.baselines.mds import aligned, embed_ranges
from posebound.estimators.baselines.sample import Sample, blanked, solve_where
from posebound.geometry.rotations import fit_poses
from posebound.sensors.types.angle import AZIMUTH, ELEVATION
from posebound.sensors.types.definition import MeasurementType


def smds(sample: Sample) -> tuple[Floats, Floats]:
    """Ranges only: every angle comes from the MDS solution."""
    return _solve(sample, measured=False)


def smds_angles(sample: Sample) -> tuple[Floats, Floats]:
    """With the azimuths and elevations that the anchors measure; one that is missing comes from MDS."""
    if not any(
        group.type == AZIMUTH and group.measured_at == "anchor"
        for group in sample.problem.scenario.measurements
    ):
        raise PoseboundError("smds_angles needs azimuths measured at the anchors; for ranges alone use smds")
    return _solve(sample, measured=True)


def _solve(sample: Sample, measured: bool) -> tuple[Floats, Floats]:
    anchors, tags, present = sample.anchors, sample.tags, sample.weights > 0
    (count, size), epochs = anchors.shape, len(present)
    points, enough = embed_ranges(sample)
    sights = points[:, count:, None] - points[:, None, :count]
    if measured:
        sights = _with_measured_angles(sample, sights)
    pairs = [np.triu_indices(len(layout), 1) for layout in (anchors, tags)]
    anchor_edges, tag_edges = (
        layout[j] - layout[i] for layout, (i, j) in zip((anchors, tags), pairs, strict=True)
    )
    (i, j), (m, n) = pairs
    edges = np.concatenate(
        [
            _with_lengths(points[:, j] - points[:, i], np.linalg.norm(anchor_edges, axis=-1)),
            _with_lengths(points[:, count + n] - points[:, count + m], np.linalg.norm(tag_edges, axis=-1)),
            _with_lengths(sights, sample.distances).reshape(epochs, -1, size),
        ],
        axis=1,
    )
    # The kernel d_i d_j cos θ_ij is edges @ edgesᵀ, so its top eigenpairs are this decomposition.
    directions, sizes, _ = np.linalg.svd(edges, full_matrices=False)
    edges = directions * sizes[:, None]
    edges = aligned(edges, edges[:, : len(i)], anchor_edges)
    incidence = np.eye(len(tags))[n] - np.eye(len(tags))[m]
    across = edges[:, len(i) + len(m) :].reshape(sights.shape)
    pull = incidence.T @ edges[:, len(i) : len(i) + len(m)] + np.sum(
        (across + anchors) * present[..., None], axis=2
    )
    laplacian = incidence.T @ incidence + present.sum(axis=2)[..., None] * np.eye(len(tags))
    located = np.stack([solve_where(laplacian, pull[..., axis], enough) for axis in range(size)], axis=-1)
    return blanked(*fit_poses(tags, located), enough)


def _with_lengths(vectors: Floats, lengths: Floats) -> Floats:
    norms = np.linalg.norm(vectors, axis=-1)
    return np.asarray(vectors * (lengths / np.where(norms > 0, norms, 1.0))[..., None])


def _with_measured_angles(sample: Sample, sights: Floats) -> Floats:
    axes = sample.problem.scenario.anchors.rotations
    seen = np.moveaxis(np.einsum("aij,etai->etaj", axes, in_space(sights)), -1, 0)
    azimuth = _measured(sample, AZIMUTH, AZIMUTH.value(*seen))
    elevation = _measured(sample, ELEVATION, ELEVATION.value(*seen))
    unit = np.stack(
        [np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], -1
    )
    return np.asarray(np.einsum("aij,etaj->etai", axes, unit)[..., : sights.shape[-1]])


def _measured(sample: Sample, kind: MeasurementType, fallback: Floats) -> Floats:
    """The circular mean of each link's readings of one type."""
    problem, rows = sample.problem, sample.problem.scenario._rows
    chosen = problem.per_slot(
        [group.type == kind and group.measured_at == "anchor" for group in problem.scenario.measurements]
    )
    total, row = np.zeros(fallback.shape, dtype=complex), problem.row[chosen]
    cells: Any = slice(None), rows.tag[row], rows.anchor[row]
    np.add.at(
        total,
        cells,
        np.nan_to_num(np.exp(1j * sample.values[:, chosen])),
    )
    return np.where(total != 0, np.angle(total), fallback)
