"""Classical multidimensional scaling of anchors and tags together, in the manner of Führling et al."""

from __future__ import annotations

import numpy as np

from posebound.base.arrays import Bools, Floats, swapped
from posebound.estimators.baselines.sample import Sample, blanked, fixes_pose
from posebound.geometry.rotations import fit_poses


def squared_distances(points: Floats) -> Floats:
    return np.asarray(np.sum((points[..., :, None, :] - points[..., None, :, :]) ** 2, axis=-1))


def aligned(vectors: Floats, found: Floats, wanted: Floats) -> Floats:
    """``vectors`` under the rotation or reflection that best carries ``found`` to ``wanted``."""
    left, _, right = np.linalg.svd(swapped(found) @ wanted)
    return np.asarray(vectors @ left @ right)


def embed(anchors: Floats, across: Floats, among_tags: Floats) -> Floats:
    """The anchors and then the tags, from squared distances; ``anchors`` are about their centre."""
    count, size = anchors.shape
    among_anchors = np.broadcast_to(squared_distances(anchors), (len(across), count, count))
    among_tags = np.broadcast_to(among_tags, (len(across), across.shape[1], across.shape[1]))
    gram = -0.5 * np.block([[among_anchors, swapped(across)], [across, among_tags]])
    gram -= gram.mean(axis=1, keepdims=True)
    gram -= gram.mean(axis=2, keepdims=True)
    sizes, directions = np.linalg.eigh(gram)
    points = directions[..., -size:] * np.sqrt(sizes[:, None, -size:].clip(0))
    points -= points[:, :count].mean(axis=1, keepdims=True)
    return aligned(points, points[:, :count], anchors)


def embed_ranges(sample: Sample) -> tuple[Floats, Bools]:
    """The points, and which epochs have ranges enough.

    A missing squared range is the mean of that anchor's others; for an anchor without any, that of all.
    """
    present, squared = sample.weights > 0, sample.distances**2
    counts = present.sum(axis=1, keepdims=True)
    overall = squared.sum(axis=(1, 2), keepdims=True) / np.maximum(counts.sum(axis=2, keepdims=True), 1)
    filler = np.where(counts > 0, squared.sum(axis=1, keepdims=True) / np.maximum(counts, 1), overall)
    size = sample.anchors.shape[1]
    enough = fixes_pose(sample.tags, np.asarray(present.any(axis=2))) & (
        present.any(axis=1).sum(axis=1) > size
    )
    enough &= present.sum(axis=(1, 2)) >= 3 * (size - 1)
    return embed(sample.anchors, np.where(present, squared, filler), squared_distances(sample.tags)), enough


def mds(sample: Sample) -> tuple[Floats, Floats]:
    points, enough = embed_ranges(sample)
    return blanked(*fit_poses(sample.tags, points[:, len(sample.anchors) :]), enough)
