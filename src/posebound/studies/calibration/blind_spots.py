"""What a log cannot determine when its poses have to be fitted too."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from posebound.base.errors import PoseboundError
from posebound.model.notice import Notice
from posebound.studies.adjustment.fit import Adjustment
from posebound.studies.adjustment.robust import median
from posebound.studies.adjustment.sample import stated_sigmas
from posebound.studies.adjustment.terms import COMMON, OFFSETS
from posebound.studies.calibration.systematic import Systematic

# Shares of the site's size. A body that travelled less than the first stood still, and beyond the second it did not.
_LEAST_TRAVEL, _AMPLE_TRAVEL = 0.01, 0.2
# In between, it stood still if the scatter of its poses gives more than this share of the information.
_JITTER_SHARE = 0.3
# Poses are no fit if they are less certain than this share, and the noise is so many times the stated one.
_NO_FIT, _FAR_NOISIER = 0.15, 3.0
# The share of a coefficient's information that rounding leaves, where the poses take up all of it.
_ROUNDING = 1e-7


def check(systematic: Systematic) -> list[Notice]:
    """Says what is undetermined, and takes it out of the fit."""
    adjustment, terms = systematic.adjustment, systematic.terms
    if _is_no_fit(adjustment, systematic.size):
        raise PoseboundError(
            "the readings fit no pose well enough to calibrate without a truth. Check their units and names, "
            "find the anchors' positions with 'posebound survey', or give a truth"
        )
    if _stood_still(adjustment, systematic.size):
        systematic.give_up()
        message = (
            "The body moved too little to tell offsets or a scale from its pose, so none is written, and the noise "
            "includes them. Record a log that goes all over the site and turns the body, or give its pose with --truth."
        )
        return [Notice("undetermined", message)]
    normals, notices = adjustment.bundle.normals(adjustment.state), []
    hidden = np.diag(adjustment.bundle.eliminated(normals)[0] - _ROUNDING * normals.matrix)[:-1] < 0
    for index in np.unique(terms.group[hidden & terms.of(COMMON)]):
        group = terms.scenario.measurements[index]
        # An unknown bias or a difference takes up a common offset without harm.
        if group.type._traits.arrival is None and not any(bias._unknown for bias in group.bias):
            message = (
                f"An offset that all {terms.scenario._group_labels[index]} readings share cannot be told from the "
                "body's pose. It is taken as zero; only a truth can show it."
            )
            notices.append(Notice("undetermined", message))
    return notices


def _is_no_fit(adjustment: Adjustment, size: float) -> bool:
    """Ranges in another unit may also hide behind a common offset as large as the site."""
    terms, bundle = adjustment.terms, adjustment.bundle
    if np.median(bundle.sigma / terms.problem.per_slot(stated_sigmas(terms.scenario))) < _FAR_NOISIER:
        return False
    is_length = np.array([group.type.quantity == "length" for group in terms.scenario.measurements])[
        terms.group
    ]
    offset = np.abs(adjustment.state.coefficients[terms.of(COMMON) & is_length]).max(initial=0.0)
    return bool(offset > size / 2 or bundle.position_bound(adjustment.state) > _NO_FIT * size)


def _stood_still(adjustment: Adjustment, size: float) -> bool:
    positions = adjustment.state.poses.positions
    travel = float(np.quantile(np.linalg.norm(positions - median(positions), axis=1), 0.9)) / size
    if not _LEAST_TRAVEL < travel < _AMPLE_TRAVEL:
        return travel < _AMPLE_TRAVEL
    own = np.ix_(*[adjustment.terms.of(OFFSETS)] * 2)
    information, jitter = (part[own] for part in adjustment.jitter_information())
    weight = np.diag(adjustment.prior_sigma[adjustment.terms.of(OFFSETS)] ** -2.0)
    return bool(eigh(jitter, information + 1e-3 * weight, eigvals_only=True)[-1] > _JITTER_SHARE)
