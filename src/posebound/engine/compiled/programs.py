"""The short program of compiled stages that each group of links gets, and the pass that runs them.

Stages are called by address. So a scenario waits only for the stages that it uses, and each is compiled once,
whatever the mix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from posebound.base.errors import shown
from posebound.engine.compiled import algebra, links, noise, nuisances, own_code, visibility, walls
from posebound.engine.compiled.choice import NotCompiled
from posebound.engine.compiled.compiler import Kernel, call
from posebound.engine.compiled.plan import Plan
from posebound.engine.compiled.work import STAGE_ARGUMENTS, Context, Memory
from posebound.engine.crossings import site_of
from posebound.model.error_sources import BY_MINUS_ONE, BY_ONE
from posebound.sensors.noise.built_in import BuiltInNoise
from posebound.sensors.types.definition import BuiltInType

Program = list[Kernel]
# The programs that follow those of the groups, counted from the end.
LEVER, LIFT, BUNDLE, FINISH, LAST = -5, -4, -3, -2, -1


@contextmanager
def _own_code_of(plan: Plan, index: int) -> Iterator[None]:
    """Turn Numba's refusal of a user's code into the note that says so."""
    try:
        yield
    except (NumbaError, UnsupportedBytecodeError, TypeError, ValueError, NotImplementedError) as error:
        kind, model = plan.scenario.measurements[index].type, plan.noises[index]
        parts = [] if isinstance(kind, BuiltInType) else [f"the type {shown(kind.name)}"]
        if (
            not isinstance(model, BuiltInNoise)
            or model._overrides("information")
            or model._overrides("log_density")
        ):
            parts.append(f"the noise model {type(model).__name__}")
        if not parts:
            raise
        raise NotCompiled(
            f"Numba cannot compile {' or '.join(parts)}, so this runs on NumPy. The results are the same, but take "
            "longer. Plain functions of numbers that use only math and NumPy can be compiled."
        ) from error


def _link_stage(plan: Plan, index: int, valued: bool, summed: bool = False) -> Kernel:
    group = plan.scenario.measurements[index]
    kind, on_body = group._row_type, group.measured_at == "body"
    if isinstance(kind, BuiltInType):
        return links.link_stage(kind, kind._formulas, on_body, valued, summed)
    return links.link_stage(None, own_code.type_formulas(kind), on_body, valued, summed)


def _information(model: Any) -> tuple[Callable[..., Any] | None, bool]:
    """The formula for λ, unless that is constant, and whether it is a user's own."""
    if model._overrides("information"):
        return own_code.noise_information(model), True
    return None if model._fixed_information else model._formulas.information, False


def _intensity_stages(plan: Plan, index: int) -> Program:
    information, own = _information(plan.noises[index])
    return [] if information is None else [noise.intensity_stage(information, own)]


def _factors(plan: Plan, index: int) -> set[int]:
    """The factors by which nuisances enter a group."""
    groups = np.repeat(plan.steps["group"], plan.steps["last_entry"] - plan.steps["first_entry"])
    return set(np.unique(plan.entries["factor"][groups == index]).tolist())


def _nuisance_stages(factors: set[int]) -> Program:
    if factors - {BY_ONE, BY_MINUS_ONE}:
        return [nuisances.set_survey_factors, nuisances.add_nuisances]
    return [nuisances.add_nuisances] if factors else []


def _visibility_stages(plan: Plan, index: int) -> Program:
    group, steps = plan.scenario.measurements[index], plan.steps[plan.steps["group"] == index]
    limited, stages = plan.devices["cosine"] > -1, []
    if group.type._traits.in_view is not None:
        stages.append(links.view_stage(group.type, group.measured_at == "body"))
    if group.max_range is not None:
        stages.append(visibility.drop_far)
    if limited[: len(plan.scenario.anchors)].any():
        stages.append(visibility.drop_unseen_by_anchor)
    if limited[steps["tag"]].any():
        stages.append(visibility.drop_unseen_by_tag)
    if len(plan.boxes):
        stages.append(visibility.drop_blocked)
    if len(plan.walls):
        stages.append(walls.cross_walls)
    return stages


def bound_program(plan: Plan, index: int) -> Program:
    weigh = _intensity_stages(plan, index)
    between = [*weigh, *_visibility_stages(plan, index)]
    if plan.steps["link_variance"][plan.steps["group"] == index].any():
        between.append(noise.add_link_variance)
    between += _nuisance_stages(_factors(plan, index))
    group = plan.scenario.measurements[index]
    if not between and group._row_type._traits.distance_power == 1 and group.measured_at != "body":
        return [links.add_distance_to_sum]
    if not between:
        return [_link_stage(plan, index, valued=False, summed=True)]
    return [_link_stage(plan, index, valued=bool(weigh)), *between, links.add_to_sum]


def reading_program(plan: Plan, index: int) -> Program:
    """Up to the value, gradients, slope and weight of the slot's reading, with nothing added to a matrix."""
    model: Any = plan.noises[index]
    information, _ = _information(model)
    own = model._overrides("log_density")
    if own:
        constant = model._constant_information
        misfit = own_code.noise_misfit(model, information or own_code.constant_information(constant))
    elif isinstance(model, BuiltInNoise):
        misfit = model._formulas.misfit
    else:
        raise TypeError("the density of a scipy.stats distribution is not compiled")
    bias_apart = information is not None and (
        bool(_factors(plan, index)) or site_of(plan.scenario) is not None
    )
    return [
        _link_stage(plan, index, valued=True),
        *_intensity_stages(plan, index),
        noise.misfit_stage(misfit, bias_apart, own),
    ]


def likelihood_program(plan: Plan, index: int) -> Program:
    program, factors = reading_program(plan, index), _factors(plan, index)
    if factors:
        after = [*_nuisance_stages(factors), nuisances.add_nuisance_slopes, nuisances.clear_shifts]
        program = [nuisances.set_shifts, *program, *after]
    return [*program, links.add_to_sum]


def global_elimination(plan: Plan) -> Program:
    last = plan.steps[-1]
    if last["last_pivot"] == last["first_pivot"]:
        return []
    return (
        [nuisances.add_correlations, nuisances.eliminate] if len(plan.correlations) else [nuisances.eliminate]
    )


class Tables(NamedTuple):
    """A plan's arrays, with the addresses of its programs: one program a row, ended by a zero."""

    programs: Any
    settings: Any
    steps: Any
    entries: Any
    pivots: Any
    groups: Any
    devices: Any
    boxes: Any
    walls: Any
    correlations: Any


class Programs:
    """The stages for a plan: a program for each group, then ``bundle``, ``finish`` and ``last``.

    ``bundle`` runs when a bundle of clusters is complete, ``finish`` after all links, and ``last`` when a driver asks.
    """

    def __init__(
        self,
        plan: Plan,
        for_group: Callable[[Plan, int], Program],
        bundle: Program,
        finish: Program,
        last: Sequence[Kernel] = (),
    ) -> None:
        self.plan, self._programs = plan, []
        for index in range(len(plan.groups)):
            with _own_code_of(plan, index):
                self._programs.append(for_group(plan, index))
        has_clusters = plan.settings["local_count"][0] > 0
        self._programs += [
            [links.set_lever],
            [algebra.lift_sum] if for_group is bound_program else [algebra.lift_sum, algebra.lift_pull],
            bundle if has_clusters else [],
            finish,
            list(last),
        ]

    def kernels(self) -> list[Kernel]:
        return [stage for program in self._programs for stage in program]

    def tables(self) -> Tables:
        """This loads or compiles the stages."""
        plan, addresses = (
            self.plan,
            np.zeros((len(self._programs), 1 + max(map(len, self._programs))), np.int64),
        )
        for index, program in enumerate(self._programs):
            with _own_code_of(plan, index) if index < len(plan.groups) else nullcontext():
                addresses[index, : len(program)] = [stage.address(STAGE_ARGUMENTS) for stage in program]
        return Tables(addresses, *plan[2:])


def follow(tables: Tables, memory: Memory, index: int, program: int) -> None:
    """Run one program for the step numbered ``index``."""
    step, devices = tables.steps[index], tables.devices
    reference = step.reference if step.reference >= 0 else step.anchor
    at = Context(
        tables.settings[0],
        step,
        tables.groups[step.group],
        devices[step.anchor],
        devices[step.tag],
        devices[reference],
        memory.slots[min(step.slot, len(memory.slots) - 1)],
        memory.front,
        tables.entries,
        tables.pivots,
        tables.boxes,
        tables.walls,
        tables.correlations,
    )
    stage = 0
    while tables.programs[program, stage]:
        call(tables.programs[program, stage], memory.works[0], at)
        stage += 1


def add_links(tables: Tables, memory: Memory, first: int, last: int) -> None:
    """Run the steps from ``first`` up to ``last``. The plan's final step runs the program that finishes."""
    devices, lever_of = tables.devices, -1
    for index in range(first, last):
        step = tables.steps[index]
        if step.group < 0:
            follow(tables, memory, index, FINISH)
            continue
        if (
            devices[step.anchor].on
            and devices[step.tag].on
            and (step.reference < 0 or devices[step.reference].on)
        ):
            if lever_of != step.tag:
                follow(tables, memory, index, LEVER)
            follow(tables, memory, index, step.group)
            lever_of = -1 if tables.groups[step.group].on_body else step.tag
        if step.ends_arm:
            follow(tables, memory, index, LIFT)
        if step.last_pivot > step.first_pivot:
            follow(tables, memory, index, BUNDLE)
