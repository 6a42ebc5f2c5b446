"""From a drawing to a floor plan: which layers are walls, and what its unit is."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase

import numpy as np

from posebound.base.arrays import Floats
from posebound.base.errors import PoseboundError, listed, shown, within
from posebound.base.units import unit_size
from posebound.io.plans.dxf import Drawing
from posebound.model.floor_plan import check_segment_count
from posebound.model.notice import Notice

# The longer side of a building, in metres. A unit that the user has stated is doubted less.
_PLAUSIBLE, _PLAUSIBLE_AS_STATED = (4.0, 400.0), (2.0, 2000.0)
# For guessing a unit: a usual size in metres, and the deviation of its logarithm.
_USUAL_BUILDING, _USUAL_WALL = (30.0, 1.0), (0.18, 0.5)
# Lines further apart than this share of the building are two walls, not the faces of one.
_THICKEST = 0.04
_PROBED_FACES = 100
# In metres: walls beyond these are odd. Thin ones may be layers of plaster, unless the building is small too.
_THIN_WALL, _THICK_WALL, _SMALL_BUILDING = 0.04, 0.7, 15.0
_WALL_WORDS = re.compile(
    r"wall|w(a|ä|ae)nd|mauer|\bmur|pared|paret[ei]|muur|v[aäe]gg|[sś]cian|duvar|\btuong|стен|墙|牆|壁|벽"
    r"|partition|trockenbau|cloison|tabique|tramezz|перегород"
)
_COLUMN_WORDS = re.compile(r"\bcols?\b|colu[mn]|colonn|st[uü]e?tze|poteau|pil+a[rs]|kolo[mn]|колонн|柱")
_GLASS_WORDS = re.compile(r"glaz|window|fenster|fen[eê]tre|ventana|finestr|janela|окн|窗")
# Layers that name a wall but hold something else: notes, what is overhead, and what hangs on it.
_OTHER_WORDS = re.compile(r"\b(anno|dims?|text|iden|demo|tags?|abov|ovhd|head|lite|powr|case|furn)\b|bemass")
_FILL_WORDS = re.compile(r"\b(patt|hatch)\b|schraff")


def layer_list(drawing: Drawing) -> str:
    return listed((f"{shown(name)} ({count:,})" for name, count in sorted(drawing.layers.items())), 100)


def likely_wall_layers(drawing: Drawing) -> list[str]:
    """The layers whose names speak of walls or columns, and with them those of windows."""
    if len(drawing.layers) == 1:
        return list(drawing.layers)
    words = {name: _short(name).replace("_", " ") for name in drawing.layers if name not in drawing.hidden}
    words = {name: text for name, text in words.items() if not _OTHER_WORDS.search(text)}
    walls = [name for name, text in words.items() if _WALL_WORDS.search(text) or _COLUMN_WORDS.search(text)]
    # A fill's pattern may be many lines, so it serves only where the outlines are missing.
    outlines = [name for name in walls if not _FILL_WORDS.search(words[name])]
    if not all(map(is_column_layer, outlines)):
        walls = outlines
    glass = [name for name, text in words.items() if walls and _GLASS_WORDS.search(text)]
    return sorted({*walls, *glass})


def is_column_layer(name: str) -> bool:
    text = _short(name).replace("_", " ")
    return bool(_COLUMN_WORDS.search(text)) and not _WALL_WORDS.search(text)


def _short(layer: str) -> str:
    """Without the prefix that a layer gets from an external reference."""
    return re.split(r"\$\d+\$|\|", layer.casefold())[-1]


def _chosen(drawing: Drawing, patterns: Mapping[str, str | None]) -> dict[str, str | None]:
    """The material of each layer that a pattern fits; the first pattern wins."""
    if not drawing.layers:
        reasons = "".join(f". {note.message}" for note in _left_out(drawing, ()))
        raise PoseboundError(
            f"has no lines in its model space; export the walls there, as lines or polylines{reasons}"
        )
    if not patterns:
        if len(drawing.layers) == 1:
            return dict.fromkeys(drawing.layers)
        example = (likely_wall_layers(drawing) or list(drawing.layers))[0]
        raise PoseboundError(
            f"choose the layers that hold its walls, as in 'layers: [\"{example}\"]'. "
            f"The layers, with their numbers of lines, are {layer_list(drawing)}"
        )
    chosen: dict[str, str | None] = {}
    for pattern, material in patterns.items():
        wanted = pattern.casefold().replace("[", "[[]")
        fits = [
            name
            for name in drawing.layers
            if fnmatchcase(name.casefold(), wanted) or fnmatchcase(_short(name), wanted)
        ]
        if not fits:
            raise PoseboundError(
                f"no layer with lines fits {shown(pattern)}. The layers are {layer_list(drawing)}",
                ("layers",),
            )
        shown_in_cad = [name for name in fits if name not in drawing.hidden]
        chosen = dict.fromkeys(shown_in_cad or fits, material) | chosen
    return chosen


def walls_of(
    drawing: Drawing, patterns: Mapping[str, str | None]
) -> tuple[Floats, list[str | None], list[Notice]]:
    """The faces in the drawing's unit, the material of each, and what was left out."""
    layers = _chosen(drawing, patterns)
    pieces: list[Floats] = []
    materials: list[str | None] = []
    for layer, material in sorted(layers.items()):
        pieces.append(drawing.segments(layer))
        materials += [material] * len(pieces[-1])
        check_segment_count(len(materials))
    notes = _left_out(drawing, layers)
    if not materials:
        reasons = "".join(f". {note.message}" for note in notes)
        raise PoseboundError(f"has no line of any length on the chosen layers{reasons}")
    if drawing.repaired:
        message = "The floor plan's file has flaws and was repaired; check on a map that no wall is missing."
        notes.append(Notice("plan_incomplete", message))
    return np.concatenate(pieces), materials, notes


def _left_out(drawing: Drawing, layers: Collection[str]) -> list[Notice]:
    things = [f"{count:,} {shown(kind)} entities" for kind, count in drawing.unread(layers).items()]
    things += [f"the block or external reference {shown(name)}" for name in sorted(drawing.missing_blocks)]
    if not things:
        return []
    message = (
        f"The floor plan is read without {listed(things, 5)}. "
        "If they hold walls, bind and explode them in the CAD program, and export again."
    )
    return [Notice("plan_incomplete", message)]


def is_plausible(segments: Floats, unit: str, stated: bool = False) -> bool:
    least, most = _PLAUSIBLE_AS_STATED if stated else _PLAUSIBLE
    return bool(least <= np.ptp(segments, axis=(0, 1)).max() * unit_size(unit, "length") <= most)


def checked_unit(drawing: Drawing, segments: Floats, stated: str | None) -> tuple[float, list[Notice]]:
    """The size of the unit in metres, and a warning if it is in doubt."""
    unit = stated or drawing.unit or likely_unit(segments)
    with within("unit"):
        size = unit_size(unit, "length")
    sides = np.ptp(segments, axis=(0, 1))
    if not stated and not drawing.unit:
        message = (
            f"The floor plan states no unit. It is taken as {unit}, which makes it {_sides(sides * size)}; "
            "set 'unit' under 'floor_plan' to confirm or correct that."
        )
        return size, [Notice("plan_unit", message)]
    other = likely_unit(segments)
    if not is_plausible(segments, unit, bool(stated)):
        doubt = "an implausible size for a building"
    elif not stated and other != unit and _has_odd_walls(segments, size, unit_size(other, "length")):
        doubt = f"with walls that seem {size * _wall_thickness(segments):.2g} m thick"
    else:
        return size, []
    guess = f" With 'unit: {other}' it would be {_sides(sides * unit_size(other, 'length'))}."
    message = (
        f"In {unit}, the floor plan is {_sides(sides * size)}, {doubt}. "
        f"If the drawing has another unit, set 'unit' under 'floor_plan'.{guess if other != unit else ''}"
    )
    return size, [Notice("plan_unit", message)]


def _has_odd_walls(segments: Floats, size: float, likelier_size: float) -> bool:
    """Whether the walls speak against a unit of this size, and for another."""
    length, thickness = np.ptp(segments, axis=(0, 1)).max(), _wall_thickness(segments)
    thin = size * thickness < _THIN_WALL and size * length < _SMALL_BUILDING
    thick = _THICK_WALL < size * thickness < 2 * _THICK_WALL and thickness < _THICKEST * length
    return bool((thin or thick) and likelier_size * length >= _SMALL_BUILDING)


def _sides(sides: Floats) -> str:
    return " × ".join(f"{float(f'{side:.3g}'):g}" for side in sides) + " m"


def likely_unit(segments: Floats) -> str:
    """The unit in which the building's size and its walls' thickness are the most usual."""
    length, thickness = float(np.ptp(segments, axis=(0, 1)).max()), _wall_thickness(segments)
    clues = [(length, *_USUAL_BUILDING)]
    if thickness < _THICKEST * length:
        clues.append((thickness, *_USUAL_WALL))

    def oddness(unit: str) -> float:
        size = unit_size(unit, "length")
        return float(sum((np.log(value * size / usual) / spread) ** 2 for value, usual, spread in clues))

    return min(("mm", "cm", "in", "ft", "m"), key=oddness)


def _wall_thickness(segments: Floats) -> float:
    """The median distance from the middle of a long face, at right angles, to the next face."""
    runs = segments[:, 1] - segments[:, 0]
    lengths, gaps = np.linalg.norm(runs, axis=1), []
    for face in np.argsort(-lengths)[:_PROBED_FACES]:
        if lengths[face] < 0.1 * lengths.max():
            break
        along = runs[face] / lengths[face]
        ends = segments - segments[face].mean(axis=0)
        ahead, aside = ends @ along, ends @ [-along[1], along[0]]
        distances = np.abs(aside[ahead[:, 0] * ahead[:, 1] < 0]).mean(axis=1)
        gaps.append(distances[distances > 1e-4 * lengths[face]].min(initial=1e30))
    return float(np.median(gaps))
