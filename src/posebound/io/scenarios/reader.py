"""Reading a scenario file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.arrays import in_space
from posebound.base.checks import point
from posebound.base.errors import PoseboundError, choice, within
from posebound.geometry.pose import COMPONENTS, Pose
from posebound.geometry.rotations import orientation
from posebound.geometry.space import Box
from posebound.io.layouts.sizes import check_size, names_a_unit
from posebound.io.scenarios import schema, site
from posebound.io.scenarios.groups import build_group, group_files
from posebound.io.scenarios.motion import build_motion
from posebound.io.scenarios.placement import build_placement
from posebound.io.scenarios.validation import as_written, validated
from posebound.io.scenarios.values import (
    DEGREE,
    existing_file,
    field,
    numbers,
    orientation_forms,
)
from posebound.io.text import FilePath, read_text
from posebound.io.yaml_tree import MAX_BYTES, line_of, parse_tree
from posebound.model.layout import Layout, named_points
from posebound.model.motion import Motion
from posebound.model.placement import Placement
from posebound.model.scenario import Scenario, require_scenario
from posebound.sensors.types.definition import MeasurementType


def load(path: FilePath, types: Sequence[MeasurementType] = ()) -> Scenario:
    """Read a YAML or JSON scenario. Its groups may name your own ``types``; the file itself never runs code."""
    return read_scenario(path, types, unplaced=True).scenario


@dataclass(frozen=True, eq=False)
class ScenarioFile:
    """A scenario together with the text that it came from."""

    path: Path
    text: str
    tree: Any
    scenario: Scenario
    anchor_pose: Pose | None
    inputs: tuple[Path, ...]  # this file, and the layout files that it names

    @contextmanager
    def located(self) -> Iterator[None]:
        """Give errors about the scenario's keys their file and line."""
        try:
            yield
        except PoseboundError as error:
            if error.path and error.path[0] in schema.ScenarioSpec.model_fields:
                _locate(error, self.path, self.tree)
            raise


def read_scenario(
    path: FilePath, types: Sequence[MeasurementType] = (), unplaced: bool = False
) -> ScenarioFile:
    """Only with ``unplaced`` may an anchor lack its position."""
    source = parse_scenario(read_text(path, MAX_BYTES), Path(path), types)
    with source.located():
        require_scenario(source.scenario, unplaced)
    return source


def parse_scenario(text: str, path: Path, types: Sequence[MeasurementType] = ()) -> ScenarioFile:
    tree = parse_tree(text, path)
    try:
        spec = validated(tree)
        anchor_pose = _pose(spec.anchor_pose, "anchor_pose")
        scenario = _scenario(spec, path.parent, anchor_pose, types)
    except PoseboundError as error:
        _locate(error, path, tree)
        raise
    files = spec.anchors_file, spec.tags_file, spec.placement.candidates_file if spec.placement else None
    layouts = [existing_file(path.parent, file.path) for file in files if file]
    layouts += [
        existing_file(path.parent, name)
        for group in spec.measurements
        for name in group_files(group).values()
    ]
    plans = scenario.floor_plan.files if scenario.floor_plan else ()
    return ScenarioFile(path, text, tree, scenario, anchor_pose, (path, *plans, *layouts))


def _locate(error: PoseboundError, path: Path, tree: Any) -> None:
    if error.file is None:
        error.path = as_written(tree, error.path)
        if (
            error.path[:1] in (("anchors",), ("tags",))
            and f"{error.path[0]}_file" in tree
            and error.path[0] not in tree
        ):
            error.path = (f"{error.path[0]}_file", *error.path[1:])
        error.file, error.line = str(path), line_of(tree, error.path)


def _scenario(
    spec: schema.ScenarioSpec, folder: Path, anchor_pose: Pose | None, types: Sequence[MeasurementType]
) -> Scenario:
    tags = _layout("tags", spec.tags, spec.tags_file, folder)
    anchors = _layout("anchors", spec.anchors, spec.anchors_file, folder, tags.dimension)
    if anchor_pose and anchors._unplaced:
        raise PoseboundError("needs a position for every anchor; remove it for a survey", ("anchor_pose",))
    if anchor_pose:
        with within("anchor_pose"):
            anchors = anchors.transformed(anchor_pose)
    groups = []
    for index, group in enumerate(spec.measurements):
        with within("measurements", index):
            groups.append(build_group(group, types, folder))
    priors = {}
    for name, text in (spec.prior_sigma or {}).items():
        with within("prior_sigma", name):
            is_angle = choice("component", name, COMPONENTS) in COMPONENTS[3:]
            priors[name] = numbers(text, "angle" if is_angle else "length")
    return Scenario(
        anchors,
        tags,
        groups,
        _pose(spec.pose, "pose"),
        known=spec.known or (),
        prior_sigma=priors,
        obstacles=site.build_obstacles(spec.obstacles),
        walls=site.build_walls(spec.walls),
        confined=_confined(spec.confined) if spec.confined else None,
        floor_plan=site.build_floor_plan(spec.floor_plan, folder) if spec.floor_plan else None,
        materials=site.build_materials(spec.materials),
        region=site.build_region(spec.region) if spec.region else None,
        placement=_placement(spec.placement, folder) if spec.placement else None,
        motion=_motion(spec.motion, folder) if spec.motion else None,
    )


def _confined(spec: schema.ConfinedSpec) -> Box:
    with within("confined"):
        return Box(field(spec, "min", "length"), field(spec, "max", "length"))


def _pose(spec: schema.PoseSpec | None, key: str) -> Pose | None:
    with within(key):
        return None if spec is None else Pose(field(spec, "position", "length"), **orientation_forms(spec))


def _motion(spec: schema.MotionSpec, folder: Path) -> Motion:
    kalibr = None if spec.kalibr is None else existing_file(folder, spec.kalibr)
    with within("motion"):
        return build_motion(spec, _pose(spec.mount, "mount"), kalibr)


def _layout(
    key: str,
    inline: Mapping[str, schema.TagSpec] | None,
    file: schema.LayoutFileSpec | None,
    folder: Path,
    dimension: int | None = None,
) -> Layout:
    if inline is not None and file is not None:
        raise PoseboundError(f"stands in for '{key}'; keep one of the two", (f"{key}_file",))
    if file is not None:
        with within(f"{key}_file"):
            return _layout_file(file, existing_file(folder, file.path), key[0].upper())
    if not inline:
        raise PoseboundError(f"needs '{key}' with at least one point, or '{key}_file'")
    with within(key):
        places = {}
        for name, device in inline.items():
            with within(name):
                places[name] = _position(device)
        positions = named_points(places.items(), dimension)
        details = []
        for name, device in inline.items():
            with within(name):
                details.append(_details(device, len(positions[0])))
        layout = Layout(
            positions, inline, **{option: [row[option] for row in details] for option in details[0]}
        )
    if not names_a_unit([device.position for device in inline.values()]):
        check_size(layout, key, None)
    return layout


def _position(device: schema.TagSpec) -> list[float] | dict[str, float]:
    """The whole position, or for an anchor without one the coordinates that are known."""
    known = {axis: field(device, axis, "length") for axis in "xyz" if getattr(device, axis, None) is not None}
    position: list[float] | None = field(device, "position", "length")
    if position is not None and known:
        raise PoseboundError("is a part of 'position'; keep one of the two", (next(iter(known)),))
    return known if position is None else position


def _layout_file(file: schema.LayoutFileSpec, path: Path, prefix: str) -> Layout:
    from posebound.io.layouts.reader import read_layout
    from posebound.io.tables.options import TableOptions

    # One name stands for a list with commas in it.
    columns = file.columns[0] if file.columns and len(file.columns) == 1 else file.columns
    options = TableOptions(
        columns=columns, encoding=file.encoding, decimal=file.decimal, sheet=file.sheet, flag_prefix=""
    )
    layout = read_layout(
        path, key=file.key, unit=file.unit, options=options, prefix=prefix, origin=_origin(file)
    )
    if file.position_sigma is None:
        return layout
    return layout.replace(position_sigma=[_survey_sigma(file, layout.dimension)])


def _origin(file: schema.LayoutFileSpec) -> list[float] | None:
    if file.origin is None:
        return None
    with within("origin"):
        return [*numbers(file.origin[:2], "number"), *numbers(file.origin[2:], "length")]


def _details(spec: schema.TagSpec, dimension: int) -> dict[str, Any]:
    cone, cone_deg = field(spec, "field_of_view", "angle"), field(spec, "field_of_view_deg", "angle")
    if cone is not None and cone_deg is not None:
        raise PoseboundError("repeats 'field_of_view'; keep one of the two", ("field_of_view_deg",))
    if cone is None:
        cone = 2 * np.pi if cone_deg is None else cone_deg * DEGREE
    aim = field(spec, "boresight", "number")
    details = {
        "field_of_view": cone,
        "boresight": (1, 0, 0) if aim is None else in_space(point(aim, "boresight")),
        "rotations": orientation(dimension, **orientation_forms(spec)),
    }
    if isinstance(spec, schema.AnchorSpec):
        details["position_sigma"] = _survey_sigma(spec, dimension)
    return details


def _survey_sigma(spec: schema.AnchorSpec | schema.LayoutFileSpec, dimension: int) -> list[float]:
    sigma: list[float] = [0.0] if spec.position_sigma is None else field(spec, "position_sigma", "length")
    if len(sigma) not in (1, dimension):
        raise PoseboundError(f"expected one length, or {dimension} for the world axes", ("position_sigma",))
    return sigma * (dimension // len(sigma))


def _placement(spec: schema.PlacementSpec, folder: Path) -> Placement:
    with within("placement"):
        file = spec.candidates_file
        return build_placement(spec, _layout("candidates", None, file, folder) if file else None)
