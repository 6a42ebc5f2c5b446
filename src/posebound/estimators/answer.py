"""The best pose of each epoch, before it is given a status."""

from __future__ import annotations

from dataclasses import dataclass

from posebound.base.arrays import Bools, Ints
from posebound.engine.epochs import Solution
from posebound.estimators.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Answer:
    best: Solution
    uncertainty: Uncertainty
    ambiguous: Bools
    outliers: Bools
    overwhelmed: Bools  # where too many readings were outliers to trust the rest

    def __getitem__(self, which: Ints) -> Answer:
        return Answer(*(getattr(self, key)[which] for key in self.__dataclass_fields__))

    def __setitem__(self, which: Ints, other: Answer) -> None:
        for key in self.__dataclass_fields__:
            getattr(self, key)[which] = getattr(other, key)
