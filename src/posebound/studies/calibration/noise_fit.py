"""The noise of one group, chosen by its likelihood on held-out stretches of time."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from posebound.base.arrays import Bools, Floats
from posebound.model.measurement import Bias
from posebound.sensors.noise.definition import NoiseModel
from posebound.sensors.noise.normal import Normal
from posebound.sensors.noise.student_t import StudentT
from posebound.studies.adjustment.folds import FOLDS, is_proven, stretches
from posebound.studies.adjustment.robust import GROSS, robust_sigma

NORMAL, HEAVY_TAILED, PER_LINK, CORRELATED = (
    "normal",
    "heavy-tailed",
    "normal, for each link",
    "normal, correlated",
)
_SHRINKAGES = (1e-5, 1e-4, 1e-3, 0.005, 0.02, 0.1, 0.25, 0.5, 0.75)
_MOST_CORRELATED = 256


class NoiseFit(NamedTuple):
    """One of ``noise`` and ``covariance``. ``scores`` are held-out log-likelihoods a reading, above normal's."""

    name: str
    noise: NoiseModel | None
    covariance: Floats | None
    sigma: float
    outlier_share: float
    shrinkage: float | None
    scores: dict[str, float]
    shared: Bias | None = None  # the error that the repeats of a link have in common


def fit_repeated(errors: Floats, arrivals: Floats | None, correlated: bool) -> NoiseFit:
    """``errors`` is (epochs, links, repeats). Averaging does not lower an error that the repeats share."""

    def fit(samples: Floats, correlated: bool) -> NoiseFit:
        table = np.swapaxes(samples, 1, 2).reshape(-1, samples.shape[1])
        return fit_noise(table[~np.isnan(table).all(axis=1)], arrivals, correlated)

    limit = GROSS * np.maximum(np.nan_to_num(robust_sigma(errors)), robust_sigma(errors, None))
    kept = np.abs(errors) < limit
    clean, counts = np.where(kept, errors, 0.0), kept.sum(axis=2)
    # The mean product of two repeats is the variance of what they share.
    products, pairs = clean.sum(axis=2) ** 2 - np.sum(clean**2, axis=2), counts * (counts - 1)
    if products.sum() <= 4 * np.sqrt(np.sum(products.sum(axis=1) ** 2)):
        return fit(errors, correlated)
    means = np.where(counts > 0, clean.sum(axis=2) / np.maximum(counts, 1), np.nan)
    spread = np.sqrt(np.where(counts > 1, counts, np.nan) / np.maximum(counts - 1, 1))
    own = fit((errors - means[..., None]) * spread[..., None], correlated)
    between, variance = fit(means[..., None], correlated), products.sum() / pairs.sum()
    if between.name != CORRELATED:
        return own._replace(shared=Bias("link", float(np.sqrt(variance / (1 if arrivals is None else 2)))))
    pattern = np.eye(errors.shape[1]) if arrivals is None else arrivals
    noise = own.sigma**2 * pattern if own.covariance is None else own.covariance
    sizes, directions = np.linalg.eigh(between.covariance - noise * np.mean(1 / counts[counts > 0]))
    shared = directions * sizes.clip(1e-3 * variance) @ directions.T
    return own._replace(shared=Bias("link", covariance=(shared + shared.T) / 2))


def fit_noise(errors: Floats, arrivals: Floats | None, correlated: bool) -> NoiseFit:
    """``errors`` is (samples, links). For TDoA, ``arrivals`` is their covariance for arrivals of unit variance."""
    fold, present = stretches(len(errors)), ~np.isnan(errors)
    overall = float(robust_sigma(errors, None))
    kept = np.abs(errors) < GROSS * np.maximum(np.nan_to_num(robust_sigma(errors)), overall)
    clean, share = np.where(kept, errors, 0.0), float(1 - kept.sum() / present.sum())
    pattern = np.eye(errors.shape[1]) if arrivals is None else arrivals
    # To a normal model a gross outlier is a rare event of any size, which a robust estimate leaves out.
    rare = np.log(max(share, 1e-9) / (2 * np.log(1e4) * np.maximum(np.abs(errors), overall)))
    outlier_terms = np.where(present & ~kept, rare, kept * np.log1p(-share)).sum(axis=1)

    def normal_scores(covariance: Callable[[Floats, Bools], Floats]) -> Floats:
        return np.array(
            [
                _log_likelihood(
                    clean[fold == held],
                    kept[fold == held],
                    covariance(clean[fold != held], kept[fold != held]),
                )
                + outlier_terms[fold == held].sum()
                for held in range(FOLDS)
            ]
        )

    makers: dict[tuple[str, float | None], Callable[..., Floats]] = {
        (NORMAL, None): partial(_common, pattern=pattern)
    }
    if correlated and 1 < errors.shape[1] <= _MOST_CORRELATED:
        makers[PER_LINK, None] = partial(_shrunk, pattern=pattern, shrinkage=1.0)
        makers |= {
            (CORRELATED, amount): partial(_shrunk, pattern=pattern, shrinkage=amount)
            for amount in _SHRINKAGES
        }
    scores = {key: normal_scores(maker) for key, maker in makers.items()}
    if arrivals is None:
        held_out = [errors[present & (fold == held)[:, None]] for held in range(FOLDS)]
        models = [_student(errors[present & (fold != held)[:, None]], overall) for held in range(FOLDS)]
        scores[HEAVY_TAILED, None] = np.array(
            [model.log_density(part, 0.0).sum() for model, part in zip(models, held_out, strict=True)]
        )
    scores = {key: (score - scores[NORMAL, None]) * FOLDS / present.sum() for key, score in scores.items()}
    finalists = [
        max(keys, key=lambda key: scores[key].mean())
        for name in (NORMAL, HEAVY_TAILED, PER_LINK, CORRELATED)
        if (keys := [key for key in scores if key[0] == name])
    ]
    best = finalists[0]
    for key in finalists[1:]:
        best = key if is_proven(scores[key] - scores[best]) else best
    sigma = float(np.sqrt(_common(clean, kept, pattern)[0, 0] / pattern[0, 0]))
    noise = (
        Normal(sigma)
        if best[0] == NORMAL
        else _student(errors[present], overall)
        if best[0] == HEAVY_TAILED
        else None
    )
    covariance = None if noise else makers[best](clean, kept)
    return NoiseFit(
        best[0],
        noise,
        covariance,
        sigma,
        share,
        best[1],
        {key[0]: float(scores[key].mean()) for key in finalists},
    )


def _common(clean: Floats, kept: Bools, pattern: Floats) -> Floats:
    return np.asarray(pattern / pattern[0, 0] * (np.sum(clean**2) / max(kept.sum(), 1) or 1e-60))


def _shrunk(clean: Floats, kept: Bools, pattern: Floats, shrinkage: float) -> Floats:
    """Correlations are drawn towards the pattern's, and each variance towards the common one by ten samples."""
    pairs = kept.T.astype(float) @ kept
    products, common = clean.T @ clean, _common(clean, kept, pattern)[0, 0]
    own = np.sqrt(np.diag(products) / np.maximum(np.diag(pairs), 1)) + 1e-6 * np.sqrt(common)
    correlation = products / np.maximum(pairs, 1) / np.outer(own, own)
    np.fill_diagonal(correlation, 1.0)
    # Each pair has its own samples, so the matrix need not be positive.
    sizes, directions = np.linalg.eigh(correlation)
    correlation = (1 - shrinkage) * (
        directions * sizes.clip(0)
    ) @ directions.T + shrinkage * pattern / pattern[0, 0]
    typical = np.median(own[np.diag(pairs) > 0]) ** 2 if pairs.any() else common
    sigma = np.sqrt((np.diag(products) + 10 * typical) / (np.diag(pairs) + 10) / np.diag(correlation))
    return np.asarray(correlation * np.outer(sigma, sigma))


def _log_likelihood(clean: Floats, kept: Bools, covariance: Floats) -> float:
    """Of the entries that are kept, under a normal model."""
    variances = np.diag(covariance)
    if np.count_nonzero(covariance) == len(covariance):
        return float(-0.5 * np.sum(clean**2 / variances + kept * np.log(2 * np.pi * variances)))
    scale = np.sqrt(variances)
    precision = np.linalg.inv(covariance / np.outer(scale, scale))
    standard = clean / scale
    pull = standard @ precision
    total = (
        np.sum(pull * standard)
        + np.sum(kept * np.log(2 * np.pi * variances))
        - len(clean) * np.linalg.slogdet(precision)[1]
    )
    # Integrating out the missing entries takes only their block of the precision.
    missing = (~kept).sum(axis=1)
    for count in np.unique(missing[missing > 0]):
        rows = np.flatnonzero(missing == count)
        absent = np.nonzero(~kept[rows])[1].reshape(len(rows), count)
        block, part = precision[absent[:, :, None], absent[:, None]], pull[rows[:, None], absent]
        total += np.linalg.slogdet(block)[1].sum() - np.sum(
            part * np.linalg.solve(block, part[..., None])[..., 0]
        )
    return float(-0.5 * total)


def _student(errors: Floats, sigma: float) -> StudentT:
    sample = errors[:: 1 + len(errors) // 30_000] / sigma

    def cost(logs: Floats) -> float:
        return -float(np.sum(StudentT(*np.exp(logs)).log_density(sample, 0.0))) / max(len(sample), 1)

    scale, dof = np.exp(minimize(cost, [0.0, 1.6], bounds=[(-3, 3), (0, np.log(200))]).x)
    return StudentT(scale * sigma, dof)
