"""The adjustment itself: Levenberg-Marquardt on a bundle, with weights that follow its errors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from posebound.base.arrays import Bools, Floats
from posebound.engine.damping import DAMPED, ITERATIONS, UNDAMPED, is_done, is_refused, next_damping
from posebound.geometry.pose import Poses
from posebound.studies.adjustment.bundle import Bundle, Normals, State
from posebound.studies.adjustment.robust import median, robust_sigma

# A descent ends when each coefficient would gain less than this in χ², and the poses less than this share of it.
_LEAST_GAIN, _POSES_SHARE = 0.01, 1e-3
_ROUNDS, _SETTLED = 8, 0.1
# A reading whose error the pose takes up almost wholly says nothing about its noise.
_LEAST_REDUNDANCY = 0.05
_ENOUGH_READINGS = 50
_STRETCHES, _LEAST_MEMORY = 10, 0.05
# An epoch is wild if its median error is so many times the usual one, among at least so many readings.
_WILD, _ENOUGH_TO_JUDGE = 4.0, 4
WILD_NOTE = "epochs left out, as most of their readings are far off"
_LEAST_SPREAD = 1e-3

# Further observations: for the coefficients, their χ² and their matrix, as in ``Normals``.
Observations = Callable[[Floats], tuple[float, Floats]]


class Adjustment:
    """The ``state`` of a fit. Each coefficient has a normal prior, and one whose ``prior_sigma`` is 0 stays as it is.

    ``lasting`` is the number of epochs that an error lasts, by which the log's information is divided.
    """

    def __init__(self, bundle: Bundle, poses: Poses, further: Observations | None = None) -> None:
        self.bundle, self.terms, self.state, self.further = bundle, bundle.terms, bundle.start(poses), further
        self.prior_mean, self.prior_sigma = np.zeros((2, len(self.terms)))
        self.lasting, self._own_damping = 1.0, np.zeros(len(poses))

    @property
    def active(self) -> Bools:
        return np.asarray(self.prior_sigma > 0)

    def with_coefficients(self, coefficients: Floats) -> State:
        return replace(self.state, coefficients=coefficients)

    def set_coefficients(self, coefficients: Floats) -> None:
        self.state = self.with_coefficients(coefficients)

    def run(self) -> None:
        """The weights start as loose as the first errors, and tighten as the fit improves."""
        self.reweigh()
        for _ in range(_ROUNDS):
            self.descend()
            before = self.bundle.sigma
            self.reweigh()
            if np.abs(np.log(self.bundle.sigma / before)).max() < _SETTLED:
                break

    def beside_log(self, coefficients: Floats, prior_sigma: Floats | None = None) -> tuple[float, Floats]:
        """The χ² and the matrix of the priors and the further observations."""
        prior_sigma = self.prior_sigma if prior_sigma is None else prior_sigma
        weight = 1 / np.where(prior_sigma > 0, prior_sigma, np.inf)
        errors = (self.prior_mean - coefficients) * weight
        matrix = np.diag(np.r_[weight**2, errors @ errors])
        matrix[-1, :-1] = matrix[:-1, -1] = weight * errors
        cost, further = self.further(coefficients) if self.further else (0.0, 0.0)
        return cost + float(errors @ errors), matrix + further

    def _near(self, state: State) -> tuple[float, Normals, Floats]:
        with np.errstate(all="ignore"):
            normals, (cost, beside) = self.bundle.normals(state), self.beside_log(state.coefficients)
        return normals.cost / self.lasting + cost, normals, beside

    def descend(self) -> float:
        """To the nearest optimum under the present weights. Returns its χ²."""
        bundle, active, damping, refused = self.bundle, self.active, UNDAMPED, False
        cost, normals, beside = self._near(self.state)
        for _ in range(ITERATIONS):
            reduced, root = bundle.eliminated(normals, np.maximum(damping, self._own_damping))
            matrix = reduced / self.lasting + beside
            step = np.zeros(len(active))
            step[active] = solve(matrix[:-1, :-1][np.ix_(active, active)], matrix[:-1, -1][active], damping)
            own = bundle.own_steps(normals, root, step)
            trial, shared_gain = bundle.stepped(self.state, own, step), step @ matrix[:-1, -1]
            gain = shared_gain + (normals.matrix[-1, -1] - reduced[-1, -1]) / self.lasting
            small = shared_gain <= _LEAST_GAIN * active.sum() and gain < _POSES_SHARE * cost + _LEAST_GAIN
            if is_done(small, refused, damping):
                if not refused:
                    self.state, cost = trial, cost - gain
                break
            there = self._near(trial)
            # A few poses swing about their optimum. Damping these alone keeps the others at full speed.
            swung = _overshot(normals, there[1], own)
            self._own_damping = np.where(
                swung, np.maximum(4 * self._own_damping, DAMPED), 0.8 * self._own_damping
            )
            refused = bool(is_refused((cost - there[0]) / 2, gain))
            if there[0] <= cost:
                self.state, (cost, normals, beside) = trial, there
            damping = float(next_damping(damping, refused, small))
        return cost

    def studentised(self) -> Floats:
        """(epochs, slots): the errors, enlarged for the share that each epoch's own unknowns took up."""
        result = np.empty(self.bundle.values.shape)
        for chunk in self.bundle.chunks(self.state):
            spread = np.einsum("ije,sje->sie", self.bundle.root(chunk.curvature), chunk.own)
            left = 1 - chunk.weights * np.sum(spread**2, axis=1)
            result[chunk.epochs] = (
                chunk.errors / np.sqrt(np.where(left > _LEAST_REDUNDANCY, left, np.nan))
            ).T
        return result

    def reweigh(self) -> None:
        """A link with few readings takes its group's deviation, and none gets under half of that."""
        errors, sigma = self.studentised(), self.bundle.sigma.copy()
        counts = np.isfinite(errors).sum(axis=0)
        for group in np.unique(self.terms.slot_group[counts > 0]):
            own = self.terms.slot_group == group
            enough = own & (counts >= _ENOUGH_READINGS)
            each = (
                robust_sigma(errors[:, enough]) if enough.any() else robust_sigma(errors[:, own], None)[None]
            )
            # Readings without any noise must not get an infinite weight.
            sigma[own] = usual = max(
                float(median(each)), 1e-13 * np.nanmax(np.abs(self.bundle.values[:, own]))
            )
            sigma[enough] = np.maximum(each, 0.5 * usual)
        self.bundle.sigma = sigma

    def drop_wild_epochs(self) -> int:
        """Leave out those in which most readings are far off, as under a landed drone. Returns how many."""
        sizes = median(np.abs(self.studentised()) / self.bundle.sigma, axis=1)
        counts = np.isfinite(self.bundle.values).sum(axis=1)
        wild = (sizes > _WILD * median(sizes)) & (counts >= _ENOUGH_TO_JUDGE)
        if self.bundle.free:
            # A pose can also run off to where any readings fit.
            places, anchors = self.state.poses.positions, self.terms.scenario.anchors._xyz
            distances = np.linalg.norm(places - anchors.mean(axis=0), axis=1)
            wild |= (counts > 0) & (
                distances > _WILD * max(np.median(distances), np.ptp(anchors, axis=0).max() / 2)
            )
        self.bundle.values = np.where(wild[:, None], np.nan, self.bundle.values)
        return int(wild.sum())

    def measure_lasting(self) -> float:
        """The integrated correlation time in epochs, and 1 for errors that are white within chance.

        Sums over long stretches show slow errors, and neighbouring epochs show short ones more surely.
        """
        scores = np.nan_to_num(self.studentised() / self.bundle.sigma).clip(-3, 3)
        sums, total = (
            np.array([part.sum(axis=0) for part in np.array_split(scores, _STRETCHES)]),
            np.sum(scores**2),
        )
        if not total:
            return 1.0
        ratio, memory = (
            float(np.sum(sums**2) / total),
            min(float(np.sum(scores[1:] * scores[:-1]) / total), 0.99),
        )
        # A fitted pose ties the errors of an epoch together, so as few as a quarter may be independent.
        slow = ratio > 1 + 3 * np.sqrt(8 / np.count_nonzero(sums))
        short = memory > max(_LEAST_MEMORY, 3 * np.sqrt(4 / np.count_nonzero(scores)))
        return max(ratio, (1 + memory) / (1 - memory), 1.0) if slow or short else 1.0

    def learn_spreads(self, sets: Sequence[Bools]) -> None:
        """Narrow the prior of each set of like coefficients to what makes the data most likely (MacKay's update)."""
        sets, here = [members for members in sets if members.sum() > 3], self.state.coefficients
        if not sets:
            return
        reduced, most = self.bundle.reduced(self.state) / self.lasting, self.prior_sigma.copy()
        for _ in range(_ROUNDS):
            matrix = reduced + self.beside_log(here)[1]
            spread = covariance(matrix[:-1, :-1], self.active)
            values = here + spread @ matrix[:-1, -1]
            for members in sets:
                determined = np.sum(1 - np.diag(spread)[members] / self.prior_sigma[members] ** 2)
                learned = np.sqrt(np.sum(values[members] ** 2) / max(determined, 1e-6))
                self.prior_sigma[members] = np.clip(learned, _LEAST_SPREAD * most[members], most[members])

    def information(self) -> Floats:
        """On the coefficients, from all sources."""
        matrix = self.bundle.reduced(self.state) / self.lasting + self.beside_log(self.state.coefficients)[1]
        return np.asarray(matrix[:-1, :-1])

    def covariance(self) -> Floats:
        return covariance(self.information(), self.active)

    def jitter_information(self) -> tuple[Floats, Floats]:
        """The log's information, and the part of it that comes from nothing but the scatter of fitted positions.

        A body that stands still seems to wander by its poses' errors, and so seems to tell what only motion can.
        Adding as much scatter again shows how large that part is.
        """
        plain, roots = self.bundle.plain(self.bundle.sensed), self.bundle.position_roots(self.state)
        scatter = np.zeros((len(roots), len(plain.free) + plain.problem.nuisance_count))
        draws = np.random.default_rng(0).standard_normal(roots.shape[:2])
        scatter[:, : roots.shape[-1]] = np.einsum("ei,eij->ej", draws, roots)
        here, ahead, back = (plain.reduced(plain.stepped(self.state, side * scatter)) for side in (0, 1, -1))
        return here[:-1, :-1], ((ahead + back) / 2 - here)[:-1, :-1]


def _overshot(before: Normals, after: Normals, steps: Floats) -> Bools:
    """The epochs whose own step went past their optimum by over half of the way."""
    pulls = np.concatenate([coupling[-1] for coupling in after.couplings], axis=1).T
    expected = np.einsum("ei,eij,ej->e", steps, before.curvature, steps)
    return np.asarray(np.sum(pulls * steps, axis=1) < -0.5 * expected - _LEAST_GAIN)


def solve(matrix: Floats, right: Floats, damping: float = 0.0) -> Floats:
    """Scaled first, since the coefficients have units of all kinds."""
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(matrix)), 1e-300))
    scaled = matrix * np.outer(scale, scale) + max(damping, 1e-13) * np.eye(len(matrix))
    return np.asarray((scale * np.linalg.solve(scaled, (scale * right.T).T).T).T)


def covariance(information: Floats, active: Bools) -> Floats:
    """Zero for the coefficients that are not ``active``."""
    result, block = np.zeros(information.shape), np.ix_(active, active)
    result[block] = solve(information[block], np.eye(active.sum()))
    return result
