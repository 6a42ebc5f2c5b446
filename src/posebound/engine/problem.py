"""A scenario as an estimation problem: its readings and their nuisance parameters."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from posebound.base.arrays import Bools, Floats, Ints
from posebound.base.checks import LARGEST
from posebound.base.errors import PoseboundError
from posebound.engine.crossings import site_of, through_walls
from posebound.engine.links import Linearisation, intensities, linearise
from posebound.geometry.pose import Poses
from posebound.geometry.rotations import wrap
from posebound.model.error_sources import BY_MINUS_ONE, BY_ONE, ErrorSource, error_sources
from posebound.model.freedom import Freedom
from posebound.model.scenario import Scenario
from posebound.sensors.noise.definition import NoiseModel

MAX_NUISANCES = 3_000
_MOST_DENSE_ENTRIES = 100_000
ENTRY = np.dtype([("parameter", "i8"), ("factor", "i8")])


class Block(NamedTuple):
    """The parameters of one error source, for one repeat if it is drawn afresh for each."""

    source: ErrorSource
    span: slice


class Problem:
    """A *slot* holds one repeat of one row. That of a TDoA reference always reads 0, the origin of its tag's
    differences. Arrays of ``values`` are (epochs, slots), with calibrated offsets taken off.
    """

    def __init__(self, scenario: Scenario, compiled: bool = False) -> None:
        self.scenario, self.freedom, self.compiled = scenario, Freedom.of(scenario), compiled
        rows, repeats = scenario._rows, scenario._rows.repeats.astype(np.intp)
        self.first_slot = np.cumsum(repeats) - repeats
        self.row: Ints = np.repeat(np.arange(len(rows)), repeats)
        self.columns: Ints = np.flatnonzero(~rows.pivot[self.row])  # the slot of each reading
        self.spans = [slice(*np.searchsorted(self.row, (span.start, span.stop))) for span in rows.spans]
        self.noises = [group._white_noise for group in scenario.measurements]
        self.is_angle = self.per_slot([group.type.quantity == "angle" for group in scenario.measurements])
        self.has_walls = site_of(scenario) is not None
        self._arrange_nuisances()
        self.positive = self.per_slot([group.type.positive for group in scenario.measurements])
        self.has_pivots, self.has_angles = len(self.columns) < len(self.row), bool(self.is_angle.any())
        # Noise that varies with the value must not take a bias for a part of that value.
        self.varying = self.per_slot([not noise._fixed_information for noise in self.noises])
        self.bias_apart = self.varying & np.isin(
            np.arange(len(self.row)), self.entry_slot[self._bias_signs != 0]
        )
        self._offsets = rows.offset[self.row]
        needs_positive = (
            self.per_slot([noise._positive_only for noise in self.noises]) & self.varying & ~self.bias_apart
        )
        least = np.where(self.positive, 0.0, -LARGEST)
        self._least = np.where(needs_positive, np.maximum(least, self._offsets), least)

    def _arrange_nuisances(self) -> None:
        rows, entries, self.blocks, count = self.scenario._rows, [np.zeros((3, 0), dtype=np.intp)], [], 0
        for source in error_sources(self.scenario):
            repeats, size = rows.repeats[source.row].astype(np.intp), len(source.sigma)
            draws = int(repeats.max()) if source.in_noise else 1
            if count + draws * size > MAX_NUISANCES:
                raise PoseboundError(
                    f"biases, survey errors, TDoA offsets and correlated links make more than {MAX_NUISANCES:,} "
                    "unknowns, the limit for estimation and simulation; use fewer anchors, repeats or kinds of bias"
                )
            entry = np.repeat(np.arange(len(repeats)), repeats)
            repeat = np.arange(len(entry)) - (np.cumsum(repeats) - repeats)[entry]
            parameter = count + source.parameter[entry] + (repeat * size if source.in_noise else 0)
            entries.append(
                np.stack([self.first_slot[source.row[entry]] + repeat, parameter, source.factor[entry]])
            )
            for _ in range(draws):
                self.blocks.append(Block(source, slice(count, count + size)))
                count += size
        slot, parameter, factor = np.concatenate(entries, axis=1)
        order = np.argsort(slot, kind="stable")
        self.nuisance_count, self.entry_slot = count, slot[order]
        self.entries = np.zeros(len(slot), ENTRY)
        self.entries["parameter"], self.entries["factor"] = parameter[order], factor[order]

    def per_slot(self, for_each_group: Sequence[object]) -> Floats:
        return np.asarray(np.array(for_each_group)[self.scenario._rows.group[self.row]])

    @cached_property
    def pivots(self) -> Ints:
        """For each slot, that of the arrival which is subtracted from it, or -1."""
        rows = self.scenario._rows
        key = rows.group * len(self.scenario.tags) + rows.tag
        pivot_row = np.full(key.max() + 1, -1)
        pivot_row[key[rows.pivot]] = np.flatnonzero(rows.pivot)
        partner = pivot_row[key][self.row]
        repeat = np.arange(len(self.row)) - self.first_slot[self.row]
        return np.where(partner >= 0, self.first_slot[partner] + repeat, -1)

    @cached_property
    def priors(self) -> tuple[Floats, list[tuple[Ints, Floats]]]:
        """Each nuisance's prior information, and for each set of correlated ones their numbers and their matrix."""
        own, correlated = np.zeros(self.nuisance_count), []
        for source, span in self.blocks:
            if source.covariance is None:
                own[span] = source.sigma**-2.0
                continue
            # The covariance of biases may be singular.
            floor = 0.0 if source.in_noise else 1e-9 * source.sigma.max() ** 2
            matrix = np.linalg.inv(source.covariance + floor * np.eye(len(source.sigma)))
            own[span] = np.diag(matrix)
            correlated.append((np.arange(span.start, span.stop), matrix))
        return own, correlated

    @cached_property
    def precision(self) -> Floats:
        """The same as one matrix."""
        own, correlated = self.priors
        whole = np.diag(own)
        for numbers, matrix in correlated:
            whole[np.ix_(numbers, numbers)] = matrix
        return whole

    @property
    def _bias_signs(self) -> Floats:
        """For each entry: 1 where it adds a bias, -1 where it subtracts one, and 0 where it moves an anchor."""
        return np.asarray(1.0 * (self.entries["factor"] == BY_ONE) - (self.entries["factor"] == BY_MINUS_ONE))

    @cached_property
    def incidence(self) -> Any:
        """(slots, nuisances): the sign with which each bias enters each slot. It is sparse if it is large."""
        shape, places = (len(self.row), self.nuisance_count), (self.entry_slot, self.entries["parameter"])
        if shape[0] * shape[1] > _MOST_DENSE_ENTRIES:
            from scipy.sparse import csc_array

            return csc_array((self._bias_signs, places), shape)
        matrix = np.zeros(shape)
        matrix[places] = self._bias_signs
        return matrix

    @cached_property
    def _typical_poses(self) -> Poses:
        """A body that is somewhere about the anchors, in no special place."""
        aside = np.array([0.31, 0.17, 0.13 * (self.scenario.dimension == 3)]) * site_size(self.scenario)
        return Poses((self.scenario.anchors._xyz.mean(axis=0) + aside)[None], np.eye(3)[None])

    def typical_readings(self) -> Floats:
        """(1, slots): the values at such a place."""
        return np.asarray(
            np.nan_to_num(self.linearised(self._typical_poses, np.zeros((1, self.nuisance_count)))[1])
        )

    @cached_property
    def typical_values(self) -> list[float]:
        values = self.typical_readings()[0]
        return [float(np.median(values[span])) for span in self.spans]

    @cached_property
    def sigmas(self) -> list[float]:
        """For each group, the deviation of a normal noise with the same information."""
        pairs = zip(self.noises, self.typical_values, strict=True)
        return [float(noise.information(value)) ** -0.5 for noise, value in pairs]

    @cached_property
    def structural_nullity(self) -> int:
        """How many motions the body's own shape leaves free, wherever it is and whatever is heard."""
        scenario, freedom = self.scenario, self.freedom
        turns = [axis for axis in freedom.free if axis >= 3 and not freedom.prior_weight[axis]]
        if not turns or any(group.measured_at == "body" for group in scenario.measurements):
            return 0
        tags = scenario.tags._xyz[np.unique(scenario._rows.tag)]
        spin = freedom.full_basis(Poses(np.zeros((1, 3)), scenario._default_axes[None]))[0][3:, turns]
        arms = (tags - tags[0]) @ scenario._default_axes.T
        return len(turns) - int(
            np.linalg.matrix_rank(np.cross(spin.T[:, None], arms).reshape(len(turns), -1), rtol=1e-9)
        )

    def values(self, readings: Floats) -> Floats:
        """Readings in their slots. One that is infinite, or a distance of 0 or less, counts as missing."""
        if self.has_pivots:
            readings, given = np.zeros((len(readings), len(self.row))), readings
            readings[:, self.columns] = given
        return np.where((readings > self._least) & (readings < LARGEST), readings - self._offsets, np.nan)

    def heard_rows(self, values: Floats) -> Bools:
        """(epochs, rows): those with a reading. A TDoA reference counts where a difference to it does."""
        present = values == values
        if self.has_pivots:
            epoch, column = np.nonzero(present[:, self.columns] & (self.pivots[self.columns] >= 0))
            present[:, self.scenario._rows.pivot[self.row]] = False
            present[epoch, self.pivots[self.columns[column]]] = True
        return np.asarray(np.logical_or.reduceat(present, self.first_slot, axis=1))

    def unbiased(self, slots: Floats, nuisances: Floats) -> Floats:
        """Values or predictions as the noise models take them."""
        return slots - nuisances @ self.incidence.T * self.bias_apart if self.bias_apart.any() else slots

    def residuals(self, values: Floats, predicted: Floats) -> Floats:
        misses = values - predicted
        return np.where(self.is_angle, wrap(misses), misses) if self.has_angles else misses

    def in_columns(self, slots: Floats) -> Floats:
        """One number a reading, where that of a TDoA reading is a difference of two slots."""
        if not self.has_pivots:
            return slots
        partner = self.pivots[self.columns]
        return np.asarray(slots[:, self.columns] - np.where(partner >= 0, slots[:, partner], 0.0))

    def linearised(
        self, poses: Poses, nuisances: Floats, visibility: bool = False
    ) -> tuple[Linearisation, Floats]:
        """The geometry of each slot with the anchors where the nuisances put them, and its value with biases."""
        scenario, shifts = self.scenario, None
        if self.blocks and self.blocks[-1].source.kind == "survey":
            shifts = np.zeros((len(poses), len(scenario.anchors), 3))
            anchor, axis = np.nonzero(scenario.anchors.position_sigma)
            shifts[:, anchor, axis] = nuisances[:, self.blocks[-1].span]
        here = linearise(scenario, poses, visibility, shifts)
        if len(self.row) > len(scenario._rows):
            here = here[:, self.row]
        return here, here.value + nuisances @ self.incidence.T

    def walls_at(self, poses: Poses) -> tuple[Floats, Floats]:
        """For each slot, what walls add to it on average, and the share of its error that counts beside theirs."""
        here = linearise(self.scenario, poses)
        kept = through_walls(1.0, self.scenario._rows.repeats * here.intensity * here.extra_variance)
        return here.extra_mean[:, self.row], np.sqrt(kept)[:, self.row]

    def jacobian(self, here: Linearisation) -> Floats:
        """(epochs, slots, 6 + nuisances)."""
        if not self.nuisance_count:
            return here.jacobian
        result, slot = np.zeros((*here.value.shape, 6 + self.nuisance_count)), self.entry_slot
        result[..., :6], signs = here.jacobian, self._bias_signs
        factors = (
            signs if signs.all() else here[:, slot].factors[:, np.arange(len(slot)), self.entries["factor"]]
        )
        result[:, slot, 6 + self.entries["parameter"]] = factors
        return result

    def misfits(self, noises: Sequence[NoiseModel], values: Floats, predicted: Floats) -> Floats:
        """(3, epochs, slots): each slot's cost, slope and curvature, and zeros where it has no value."""
        result, nearest = np.empty((3, *values.shape)), predicted + self.residuals(values, predicted)
        with np.errstate(all="ignore"):
            for noise, span in zip(noises, self.spans, strict=True):
                result[:, :, span] = noise._misfit(nearest[:, span], predicted[:, span])
        return np.where(np.isnan(values), 0.0, result)

    def intensities(self, predicted: Floats) -> Floats:
        with np.errstate(all="ignore"):
            parts = [
                intensities(noise, predicted[:, span])
                for noise, span in zip(self.noises, self.spans, strict=True)
            ]
        return np.asarray(np.nan_to_num(np.concatenate(parts, axis=1), posinf=0.0))


def site_size(scenario: Scenario) -> float:
    """The RMS distance of the anchors from their centre, or failing that of the tags, or a metre."""
    sizes = (
        float(np.sqrt(layout.positions.var(axis=0).sum())) for layout in (scenario.anchors, scenario.tags)
    )
    return next(filter(None, sizes), 1.0)
