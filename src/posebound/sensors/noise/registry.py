"""The built-in noise models. Scenario files and their schema know of a model from this list alone."""

from __future__ import annotations

from posebound.sensors.noise import (
    gamma,
    laplace,
    mixture,
    nakagami,
    normal,
    normal_pathloss,
    student_t,
    von_mises,
)
from posebound.sensors.noise.built_in import BuiltInNoise
from posebound.sensors.noise.definition import NoiseModel

BUILT_IN_NOISES: tuple[type[BuiltInNoise], ...] = (
    normal.Normal,
    normal_pathloss.NormalPathloss,
    von_mises.VonMises,
    gamma.Gamma,
    nakagami.Nakagami,
    laplace.Laplace,
    student_t.StudentT,
    mixture.Mixture,
)
NOISE_NAMES = {model._name: model for model in BUILT_IN_NOISES}


def noise_name(model: type[NoiseModel]) -> str:
    """The name that a scenario file uses for a model, or the class name for a user's own."""
    return next((name for name, kind in NOISE_NAMES.items() if model is kind), model.__name__)
