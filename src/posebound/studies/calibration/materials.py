"""A material's values, from how a link's errors change as walls come and go between its ends."""

from __future__ import annotations

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.errors import listed, shown
from posebound.engine.links import linearise
from posebound.engine.problem import Problem
from posebound.geometry.pose import Poses
from posebound.model.notice import Notice
from posebound.model.rows import any_reference
from posebound.model.scenario import Scenario
from posebound.model.site import Material
from posebound.studies.adjustment.robust import GROSS, robust_sigma

# For each quantity, the keys of a material that hold the mean and the deviation of a crossing.
_KEYS = {"length": ("excess", "sigma"), "angle": (None, "angle_sigma"), "power": ("loss_db", None)}
_UNITS = {
    "excess": (100, "cm"),
    "sigma": (100, "cm"),
    "angle_sigma": (180 / np.pi, "°"),
    "loss_db": (1, "dB"),
}
# A material is fitted from at least this many readings' worth of change in the number of its walls on a link.
_LEAST_CONTRAST = 20.0
_LEAST_CLEAR, _ROUNDS, _CHOICES = 30, 12, 512


@dataclass(eq=False)
class WallFit:
    """The ``scenario`` with the ``fitted`` materials, the ``mean`` that its walls add to each reading, and the
    ``variance`` that they add to each slot."""

    scenario: Scenario
    fitted: dict[str, str] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    mean: Floats | float = 0.0
    variance: Floats | None = None

    def without_scatter(self, errors: Floats) -> Floats:
        """Errors (epochs, readings) as they would be in the clear, so that the noise does not count walls again.

        Adds a warning for each group that has next to none in the clear.
        """
        if self.variance is None:
            return errors
        variance = _both_ends(Problem(self.scenario), self.variance)
        clear = np.where(variance > 0, np.nan, errors)
        for columns in _arrival_sets(self.scenario):
            clear[:, columns] = _centred(clear[:, columns])
        groups = self.scenario._rows.group[self.scenario._rows.readings]
        for index, label in enumerate(self.scenario._group_labels):
            own = groups == index
            if not _has_enough(clear[:, own]).any() and variance[:, own][np.isfinite(errors[:, own])].any():
                message = (
                    f"Hardly any {label} readings are clear of walls, so their noise is what the materials leave "
                    "unexplained, and is uncertain. Record a log in which some links are in the clear."
                )
                self.warnings.append(Notice("noise_behind_walls", message))
        return in_the_clear(errors, clear, variance, groups)


def in_the_clear(errors: Floats, clear: Floats, variance: Floats, groups: Ints) -> Floats:
    """Each link's ``clear`` errors. One with too few gives all, shrunk for the ``variance`` that walls add."""
    enough, result = _has_enough(clear), errors.copy()
    for group in np.unique(groups[~enough & variance.any(axis=0)]):
        own = groups == group
        sigma = (
            robust_sigma(clear[:, own & enough], None)
            if (own & enough).any()
            else _beside_walls(errors[:, own], variance[:, own])
        )
        result[:, own] *= sigma / np.hypot(sigma, np.sqrt(variance[:, own]) + 1e-300)
    return np.where(enough, clear, result)


def _has_enough(clear: Floats) -> Bools:
    return np.asarray(np.isfinite(clear).sum(axis=0) >= _LEAST_CLEAR)


def _beside_walls(errors: Floats, variance: Floats) -> float:
    """The noise that makes up the errors' size together with the walls, and no less than they could hide."""
    heard = np.isfinite(errors)
    errors, variance = errors[heard], variance[heard]
    if not errors.any():
        return 0.0
    whole = float(robust_sigma(errors))
    choices = whole * np.geomspace(min(8 / len(errors), 1) ** 0.25, 1, _CHOICES)
    first = bisect_left(
        choices, True, key=lambda sigma: float(robust_sigma(errors / np.sqrt(sigma**2 + variance))) <= 1
    )
    return float(choices[min(first, _CHOICES - 1)])


def fit_walls(scenario: Scenario, readings: Floats, poses: Poses, are_true: bool, reach: Floats) -> WallFit:
    """Fitted poses take up much of what a wall adds, so unless the poses ``are_true`` the materials stay.

    The readings of an epoch were taken within its ``reach`` of the pose.
    """
    if not scenario.materials or not Problem(scenario).has_walls:
        return WallFit(scenario)
    result, materials = WallFit(scenario), dict(scenario.materials)
    for name, values in (_fitted_values(scenario, readings, poses) if are_true else {}).items():
        materials[name] = dataclasses.replace(materials[name], **values)
        words = [f"{key} {_UNITS[key][0] * value:.3g} {_UNITS[key][1]}" for key, value in values.items()]
        result.fitted[f"material {name}"] = listed(words)
    if kept := [shown(name) for name in materials if f"material {name}" not in result.fitted]:
        why = "a log in which links pass it at some times and not at others" if are_true else "a truth"
        message = f"The values of {listed(kept)} stay as they were; fitting a material takes {why}."
        result.warnings.append(Notice("material_not_fitted", message))
    result.scenario = scenario.replace(materials=materials)
    problem = Problem(_through_any_number(result.scenario))
    here = linearise(problem.scenario, poses)
    result.mean = problem.in_columns(here.extra_mean[:, problem.row])
    variance, axes = here.extra_variance, np.eye(3)[: scenario.dimension]
    # At the edge of a wall's shadow a link may be on either side, so it does not count as clear.
    for direction in (*axes, *-axes) if reach.any() else ():
        there = linearise(
            problem.scenario, Poses(poses.positions + np.outer(reach, direction), poses.matrices)
        )
        variance = np.maximum(variance, there.extra_variance + (there.extra_mean - here.extra_mean) ** 2)
    result.variance = variance[:, problem.row]
    return result


def _through_any_number(scenario: Scenario) -> Scenario:
    """A reading that is in the log was heard, whatever the limits say."""
    groups = [group.replace(max_walls=None, max_range=None) for group in scenario.measurements]
    return scenario.replace(measurements=groups)


def _both_ends(problem: Problem, slots: Floats) -> Floats:
    """As ``in_columns``, for variances, which add up in a difference."""
    return np.asarray(2 * slots[:, problem.columns] - problem.in_columns(slots))


def _fitted_values(scenario: Scenario, readings: Floats, poses: Poses) -> dict[str, dict[str, float]]:
    problem, names = Problem(_through_any_number(scenario)), list(scenario.materials)
    means, variances = np.zeros((2, *readings.shape, len(names)))
    for index, name in enumerate(names):
        # With these values, what the walls add is the number of them that are of this material.
        counting = dict.fromkeys(names, Material()) | {name: Material(1.0, 1.0, 1.0, 1.0)}
        here = linearise(problem.scenario.replace(materials=counting), poses)[:, problem.row]
        means[..., index] = problem.in_columns(here.extra_mean)
        variances[..., index] = _both_ends(problem, here.extra_variance)
    values = problem.in_columns(here.value)
    errors = problem.in_columns(
        np.where(here.present, problem.residuals(problem.values(readings), here.value), np.nan)
    )
    # Arrivals without a fixed reference are counted from the first that was heard.
    partner = np.full(errors.shape, -1)
    for columns in _arrival_sets(scenario):
        partner[:, columns] = columns[np.isnan(errors[:, columns]).argmin(axis=1), None]
    epoch, column = np.nonzero(np.isfinite(errors) & (partner != np.arange(errors.shape[1])))
    other = partner[epoch, column]

    def each(table: Floats, sign: float = -1.0) -> Floats:
        return np.asarray(table[epoch, column] + sign * (table[epoch, other].T * (other >= 0)).T)

    errors, values, means, variances = (
        each(np.nan_to_num(errors)),
        each(values),
        each(means),
        each(variances, 1.0),
    )
    rows = scenario._rows
    link, group = (
        rows.readings[column] * (len(rows.readings) + 1) + other + 1,
        rows.group[rows.readings[column]],
    )
    found: dict[str, dict[str, float]] = {}
    for quantity, (mean_key, sigma_key) in _KEYS.items():
        kinds = [
            one.type.quantity == quantity and one.type._traits.distance_power < 2
            for one in scenario.measurements
        ]
        own = np.array(kinds)[group]
        if not own.any():
            continue
        fit = _regression(errors[own], values[own], means[own], variances[own], link[own], group[own])
        for index, (mean, sigma) in fit.items():
            pairs = ((mean_key, mean if mean_key == "excess" else max(mean, 0.0)), (sigma_key, sigma))
            found.setdefault(names[index], {}).update(
                {key: float(f"{value:.3g}") for key, value in pairs if key}
            )
    return found


def _arrival_sets(scenario: Scenario) -> Iterator[Ints]:
    """The columns of TDoA arrivals that have no fixed reference, and share an unknown offset in each epoch."""
    rows = scenario._rows
    for index, group in enumerate(scenario.measurements):
        if group._by_arrivals and any_reference(scenario.anchors, group):
            for tag in np.unique(rows.tag[rows.spans[index]]):
                columns = np.flatnonzero(
                    (rows.group[rows.readings] == index) & (rows.tag[rows.readings] == tag)
                )
                yield from columns.reshape(-1, group.repeats).T


def _centred(clear: Floats) -> Floats:
    """Errors about the mean of all arrivals hold some of each wall's error; about that of the clear ones, none."""
    some = np.isfinite(clear).sum(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return np.asarray((clear - np.nansum(clear, axis=1, keepdims=True) / some) / np.sqrt(1 - 1 / some))


def _regression(
    errors: Floats, values: Floats, means: Floats, variances: Floats, link: Ints, group: Ints
) -> dict[int, tuple[float, float]]:
    """The mean and deviation of a crossing, for each material that can be told from the links' own offsets.

    An error has the mean ``link's offset + scale · value + means @ x`` and the variance
    ``group's noise + variances @ y``. The two are fitted in turn, each with the other's weights.
    """
    from scipy.optimize import nnls

    link = np.unique(link, return_inverse=True)[1]

    def within_links(table: Floats, weight: Floats) -> Floats:
        totals = np.bincount(link, weight) + 1e-300
        return np.column_stack([one - (np.bincount(link, weight * one) / totals)[link] for one in table.T])

    contrast = within_links(means if means.any() else variances, np.ones(len(link)))
    spread = np.diag(np.linalg.inv(contrast.T @ contrast + 1e-9 * np.eye(contrast.shape[1])))
    terms = np.column_stack([variances, group[:, None] == np.unique(group)])
    weight = np.ones(len(link))
    for round_number in range(_ROUNDS):
        table = within_links(np.column_stack([errors, means, values]), weight)
        slopes = np.linalg.lstsq(
            table[:, 1:] * weight[:, None] ** 0.5, table[:, 0] * weight**0.5, rcond=1e-9
        )[0]
        left = table[:, 0] - table[:, 1:] @ slopes
        if round_number == 0:
            variance = np.full(len(link), float(robust_sigma(left)) ** 2 + 1e-30)
        kept = left**2 < GROSS**2 * variance
        parts = nnls(terms[kept] / variance[kept, None], left[kept] ** 2 / variance[kept])[0]
        variance = np.maximum(terms @ parts, 1e-6 * variance.mean())
        weight = kept / variance
    told = np.flatnonzero(spread < 1 / _LEAST_CONTRAST).tolist()
    return {index: (float(slopes[index]), float(np.sqrt(parts[index]))) for index in told}
