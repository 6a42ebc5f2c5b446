"""The bound as a function of whatever builds a scenario."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, shown
from posebound.base.progress import Progress, part_of, silent
from posebound.base.result import Result
from posebound.bounds.information import bound
from posebound.bounds.result import Bound
from posebound.model.notice import Notice
from posebound.model.scenario import Scenario

if TYPE_CHECKING:
    from posebound.studies.scores import Score
    from posebound.studies.simulation.simulate import Estimators, Simulation

MAX_SCENARIOS = 100_000
_KEYS = {"position": "position_bound_m", "orientation": "orientation_bound_rad"}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """One of ``bounds`` for each of ``settings``, the combinations of the ``axes``, with the last axis fastest.

    After ``simulate``, each also has one of ``simulations``.
    """

    axes: Mapping[str, tuple[Any, ...]]
    settings: tuple[dict[str, Any], ...]
    bounds: tuple[Bound, ...]
    simulations: tuple[Simulation, ...] = ()

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def position_bound_m(self) -> Floats:
        """With one dimension for each axis."""
        return self._bound_curves("position")["bound"].reshape(self.shape)

    @property
    def orientation_bound_rad(self) -> Floats:
        return self._bound_curves("orientation")["bound"].reshape(self.shape)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """Each kind of warning once, with the first setting that has it."""
        found: dict[str, list[tuple[int, Notice]]] = {}
        for index, each in enumerate(self.bounds):
            of_trials = self.simulations[index].warnings if self.simulations else ()
            for code, notice in {notice.code: notice for notice in (*of_trials, *each.warnings)}.items():
                found.setdefault(code, []).append((index, notice))
        notices = []
        for (index, first), *others in found.values():
            where = f"In {len(others) + 1} of {len(self)} scenarios, such as {_named(self.settings[index])}"
            notices.append(replace(first, message=f"{where}: {first.message}"))
        return tuple(notices)

    def simulate(
        self,
        estimators: Estimators = "ml",
        *,
        trials: int = 1000,
        seed: int = 0,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Sweep:
        """The same sweep with each estimator's RMSE beside the bounds. The arguments are those of ``simulate``."""
        from posebound.studies.simulation.simulate import simulate

        if isinstance(estimators, Iterable) and not isinstance(estimators, str | Mapping):
            estimators = list(estimators)
        simulations = []
        for index, each in enumerate(self.bounds):
            part = part_of(progress or silent, index / len(self), (index + 1) / len(self))
            simulations.append(
                simulate(each.scenario, estimators, trials=trials, seed=seed, threads=threads, progress=part)
            )
        return replace(self, simulations=tuple(simulations))

    @property
    def _quantities(self) -> list[str]:
        """Those that are worth showing: an orientation is not, if it is known or the body is a point."""
        turns = any(each.orientation_bound_rad > 0 and not each.scenario._is_point for each in self.bounds)
        return list(_KEYS) if turns else ["position"]

    @property
    def _estimators(self) -> list[str]:
        return [row.estimator for row in self.simulations[0].rows] if self.simulations else []

    def _scores(self, estimator: str, quantity: str) -> list[Score]:
        number = self._estimators.index(estimator)
        return [getattr(each.rows[number], quantity) for each in self.simulations]

    def _bound_curves(self, quantity: str) -> dict[str, Floats]:
        key = _KEYS[quantity]
        curves = {"bound": np.array([getattr(each, key) for each in self.bounds])}
        if any(each.tracked for each in self.bounds):
            curves["settled bound"] = np.array([getattr(each.tracked, key, np.nan) for each in self.bounds])
        return curves


def sweep(build: Callable[..., Scenario], /, **axes: Iterable[Any]) -> Sweep:
    """Call ``build`` with each combination of the axes' values, and bound the scenario that it returns.

    ``sweep(build, size=[0.1, 1], sigma=[0.05])`` calls ``build(size=0.1, sigma=0.05)`` and
    ``build(size=1, sigma=0.05)``. A single value stands for a list of it.
    """
    if not callable(build):
        raise PoseboundError(f"expected a function that returns a Scenario, got {shown(build)}", ("build",))
    if not axes:
        raise PoseboundError("needs at least one axis, such as sweep(build, sigma=[0.05, 0.1])")
    values = {name: _values(name, given) for name, given in axes.items()}
    if math.prod(map(len, values.values())) > MAX_SCENARIOS:
        raise PoseboundError(f"the axes have more than {MAX_SCENARIOS:,} combinations; give fewer values")
    settings = tuple(dict(zip(values, each, strict=True)) for each in itertools.product(*values.values()))
    return Sweep(values, settings, tuple(_bound_for(build, setting) for setting in settings))


def _values(name: str, given: Any) -> tuple[Any, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = tuple(itertools.islice(given, MAX_SCENARIOS + 1)) if several else (given,)
    if not values:
        raise PoseboundError("needs at least one value", (name,))
    return values


def _bound_for(build: Callable[..., Scenario], setting: dict[str, Any]) -> Bound:
    try:
        scenario = build(**setting)
        if not isinstance(scenario, Scenario):
            raise PoseboundError(f"must return a Scenario, but returned {shown(scenario)}", ("build",))
        return bound(scenario)
    except Exception as error:
        error.add_note(f"In the sweep at {_named(setting)}.")
        raise


def _named(setting: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value.item() if isinstance(value, np.generic) else value!r}"
        for name, value in setting.items()
    )
