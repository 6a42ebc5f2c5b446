"""One reading at one pose, for a compiled filter: the same stages as a batch runs, in a single lane."""

from __future__ import annotations

from typing import Any

from posebound.engine.compiled.compiler import Kernel
from posebound.engine.compiled.plan import row_plan
from posebound.engine.compiled.programs import LEVER, Programs, Tables, follow, reading_program
from posebound.engine.compiled.work import Memory, put_matrix, put_vector, vector_at
from posebound.geometry.components import Matrix, Vector, cross
from posebound.model.scenario import Scenario


class SingleReadings:
    """After ``load``, hand ``tables`` and a ``memory()`` to a kernel that calls ``evaluate_reading``."""

    def __init__(self, scenario: Scenario) -> None:
        self._programs = Programs(row_plan(scenario), reading_program, [], [])

    def kernels(self) -> list[Kernel]:
        return self._programs.kernels()

    def load(self) -> None:
        self.tables = self._programs.tables()

    def memory(self) -> Memory:
        memory = Memory.of(self._programs.plan)
        memory.works["count"], memory.slots["share"] = 1, 1.0
        return memory


def evaluate_reading(
    tables: Tables, memory: Memory, row: int, position: Vector, axes: Matrix, reading: float, expected: bool
) -> Any:
    """A row's value, its gradients for the pose and the reference anchor, and the slope and curvature of the cost.

    The reading has its offset and its nuisances taken off. If ``expected``, the curvature is the Fisher information.
    """
    work = memory.works[0]
    put_vector(work.position, 0, position)
    put_matrix(work.axes, 0, axes)
    put_vector(work.second, 0, (0.0, 0.0, 0.0))
    memory.slots[0].reading[0], work.expected[0] = reading, expected
    follow(tables, memory, row, LEVER)
    follow(tables, memory, row, tables.steps[row].group)
    gradient = vector_at(work.gradient, 0)
    jacobian = gradient + cross(vector_at(work.arm, 0), gradient)
    return memory.slots[0].predicted[0], jacobian, vector_at(work.second, 0), work.slope[0], work.weight[0]
