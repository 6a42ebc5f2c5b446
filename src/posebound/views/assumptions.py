"""What a scenario assumes, in sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from posebound.base.units import Quantity
from posebound.bounds.unobservable import coordinates
from posebound.geometry.pose import COMPONENTS
from posebound.model.measurement import Bias, Measurement
from posebound.model.scenario import Scenario
from posebound.model.site import Material
from posebound.sensors.noise.built_in import BuiltInNoise
from posebound.views import words
from posebound.views.terminal.calibration_tables import amount
from posebound.views.terminal.text_table import Table

_SCOPES = {
    "all": "All readings share",
    "anchor": "Each anchor has",
    "tag": "Each tag has",
    "link": "Each link has",
}
_MOTIONS = {
    "constant_velocity": "The body moves at a velocity that changes slowly",
    "odometry": "The body has odometry",
    "imu": "The body carries an inertial measurement unit (IMU)",
}


def assumptions(scenario: Scenario) -> Table:
    """One row a topic."""
    topics = [("Body", _body(scenario))]
    topics += [
        (f"Readings: {label}", _readings(scenario, index))
        for index, label in enumerate(scenario._group_labels)
    ]
    topics += [("Anchors", _anchors(scenario)), ("Site", _site(scenario)), ("Motion", _motion(scenario))]
    rows = [(topic, " ".join(sentences)) for topic, sentences in topics]
    return Table("", ("",), [row for row in rows if row[1]])


def _body(scenario: Scenario) -> Iterator[str]:
    tags = words.count(len(scenario.tags), "tag")
    if scenario._is_point:
        yield f"It is a single point with {tags}, so only its position is found."
    else:
        yield f"It is rigid, and carries {tags}."
    if scenario.known:
        yield f"Its {_and(scenario.known)} {'are' if len(scenario.known) > 1 else 'is'} known exactly."
    if priors := [
        f"its {name} to {words.angle(sigma) if name in COMPONENTS[3:] else words.length(sigma)}"
        for name, sigma in scenario.prior_sigma.items()
    ]:
        yield f"Other sensors give {_and(priors)}."
    if box := scenario.confined:
        yield f"It stays between {coordinates(box.min)} m and {coordinates(box.max)} m."


def _readings(scenario: Scenario, index: int) -> Iterator[str]:
    group, rows = scenario.measurements[index], scenario._rows
    links = words.count(int((rows.group[rows.links] == index).sum()) // len(group.type._parts), "link")
    yield f"{links}, with {_noise(group)}."
    if group.repeats > 1:
        yield f"Each is read {group.repeats} times."
    if group.reference:
        yield f"The reference is {'any anchor' if group.reference == 'any' else group.reference}."
    if group.measured_at == "body":
        yield "They are measured on the body."
    yield from (_bias(bias, group.type.quantity) for bias in group.bias)
    if group.offsets or group.scale != 1:
        yield "Calibrated corrections are applied."
    if camera := (group.parameters or {}).get("camera"):
        yield f"The image has {camera.width} × {camera.height} pixels, and the focal length is {camera.fx:g} pixels."
    if group.max_range:
        yield f"A link reaches up to {words.length(group.max_range)}."
    if group.max_walls is not None:
        yield f"It is lost behind more than {words.count(group.max_walls, 'wall')}."
    if group.rate:
        what = "One link after another is" if group.schedule == "round_robin" else "All links are"
        yield f"{what} read at {group.rate:g} Hz."


def _noise(group: Measurement) -> str:
    noise = group.noise
    if noise is None:
        return "normal noise of a given covariance"
    if not isinstance(noise, BuiltInNoise):
        return f"noise of the model {type(noise).__name__}"
    values = []
    for key, unit in noise._units.items():
        value = getattr(noise, key)
        if unit == "components":
            parts = (
                f"{amount(sigma, group.type.quantity)} in {words.percent(share)}" for share, _, sigma in value
            )
            values.append(f"sigma {_and(list(parts))}")
        elif unit == "flag":
            values += [key.replace("_", " ")] if value else []
        elif value is not None:
            values.append(f"{key} {amount(value, group.type.quantity if unit == 'reading' else 'number')}")
    return f"{noise._name.replace('_', ' ')} noise ({', '.join(values)})"


def _bias(bias: Bias, quantity: Quantity) -> str:
    if bias.sigma is not None:
        offset = f"an uncalibrated offset of about {amount(bias.sigma, quantity)}"
    else:
        offset = "a wholly unknown offset" if bias._unknown else "an offset of a given covariance"
    fading = f", which fades over {bias.correlation_time:.3g} s" if bias.correlation_time else ""
    return f"{_SCOPES[bias.per]} {offset}{fading}."


def _anchors(scenario: Scenario) -> Iterator[str]:
    anchors, sigma = scenario.anchors, scenario.anchors.position_sigma.max(axis=1)
    if anchors._unplaced:
        yield f"{len(anchors._unplaced)} of {len(anchors)} have no position yet."
    elif not sigma.any():
        yield "Their positions are known exactly."
    else:
        extent = f"up to {words.length(sigma.max())}" if np.ptp(sigma) else words.length(sigma.max())
        which = "each" if sigma.all() else f"{np.count_nonzero(sigma)} of the {len(anchors)}"
        yield f"The survey error is {extent} for {which}."


def _site(scenario: Scenario) -> Iterator[str]:
    plan = scenario.floor_plan
    parts = ["the walls of the floor plan"] if plan else []
    parts += [
        words.count(len(things), noun)
        for things, noun in ((scenario.walls, "wall"), (scenario.obstacles, "obstacle"))
        if things
    ]
    if not parts:
        yield "No wall or obstacle stands between the anchors and the body."
        return
    yield f"The model has {_and(parts)}."
    used = {wall.material for wall in scenario.walls} | {solid.material for solid in scenario.obstacles}
    used |= set(plan.materials if plan else ())
    for name, material in scenario.materials.items():
        if name in used:
            yield f"Each crossing of {name} adds {_effects(material)}."
    if None in used:
        yield "A link that crosses any of them is lost." if len(used) == 1 else "The others block a link."


def _effects(material: Material) -> str:
    effects = (
        (material.excess, f"{words.length(material.excess)} to a range"),
        (material.sigma, f"{words.length(material.sigma)} of noise"),
        (material.angle_sigma, f"{words.angle(material.angle_sigma)} of noise to an angle"),
        (material.loss_db, f"a loss of {material.loss_db:g} dB"),
    )
    return _and([text for value, text in effects if value] or ["nothing"])


def _motion(scenario: Scenario) -> Iterator[str]:
    if motion := scenario.motion:
        values = [f"{key.replace('_', ' ')} {value:g}" for key, value in motion._given.items()]
        yield f"{_MOTIONS[motion.model]}."
        if values:
            yield f"In SI units: {', '.join(values)}."


def _and(parts: list[str] | tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
