"""The finished chunks of a simulation, kept in a file of JSON lines so that it can resume."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.errors import PoseboundError, file_errors
from posebound.sensors.types.registry import BuiltInType
from posebound.studies.simulation.trials import Campaign, Chunk

_FORMAT, _VERSION = "posebound-checkpoint", 1
_SCENARIO_KEYS = ("anchors", "tags", "measurements", "pose", "known", "prior_sigma", "obstacles", "region")
Sums = list[list[float]]


def _described(value: Any, depth: int = 0) -> Any:
    """What decides a run's numbers, as JSON. Unset fields are left out, so that a new one changes nothing."""
    if value is None or isinstance(value, str | bool) or depth > 8:
        return value if depth <= 8 else type(value).__name__
    if isinstance(value, int | float | np.number):
        return f"{value + 0.0:.11g}"
    if isinstance(value, BuiltInType):
        return value.name
    if isinstance(value, np.ndarray):
        return _described(value.ravel().tolist(), depth)
    if isinstance(value, Mapping):
        return sorted(
            [str(key), _described(item, depth + 1)] for key, item in value.items() if item is not None
        )
    if isinstance(value, list | tuple):
        return [_described(item, depth + 1) for item in value]
    if isinstance(value, partial):
        return _described([value.func, value.args, value.keywords], depth + 1)
    if inspect.isroutine(value):
        source = getattr(value, "__qualname__", "")
        with suppress(OSError, TypeError):
            source = inspect.getsource(value)
        return source
    if dataclasses.is_dataclass(value):
        parts = {part.name: getattr(value, part.name) for part in dataclasses.fields(value) if part.compare}
    elif hasattr(value, "dist"):
        parts = {"law": value.dist.name, "args": value.args, "kwds": value.kwds}
    else:
        parts = getattr(value, "__dict__", {})
    return [type(value).__name__, _described(parts, depth)]


def fingerprint(campaign: Campaign) -> str:
    scenario = {key: getattr(campaign.scenario, key) for key in _SCENARIO_KEYS}
    parts = [
        _described(scenario),
        _described(list(campaign.estimators.items())),
        campaign.random_poses,
        campaign.seed,
    ]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


class Checkpoint:
    """A header line, then one line a chunk. A line that an interruption cut short is passed over."""

    def __init__(self, path: str | os.PathLike[str], campaign: Campaign) -> None:
        self.path = Path(path)
        self.finished: dict[Chunk, Sums] = {}
        header = {"format": _FORMAT, "version": _VERSION, "run": fingerprint(campaign)}
        self._opening = ""
        with file_errors(path):
            lines = self.path.read_bytes().splitlines() if self.path.exists() else []
        if not lines:
            # A run that fails before its first chunk leaves no file.
            self._opening = json.dumps(header)
            return
        self._check(_parsed(lines[0]), header)
        for entry in map(_parsed, lines[1:]):
            with suppress(KeyError, TypeError):
                self.finished[Chunk(*entry["chunk"])] = entry["sums"]

    def _check(self, found: Any, header: dict[str, Any]) -> None:
        if not isinstance(found, dict) or found.get("format") != _FORMAT:
            fault = "is not a posebound checkpoint; name another file"
        elif found.get("version") != _VERSION:
            fault = f"has the format version {found.get('version')}; upgrade posebound, or name another file"
        elif found != header:
            fault = "is the checkpoint of another scenario, seed or set of estimators; delete it, or name another file"
        else:
            return
        raise PoseboundError(fault, file=self.path)

    def add(self, chunk: Chunk, sums: Sums) -> None:
        with file_errors(self.path, "write"), self.path.open("a", encoding="ascii") as stream:
            stream.write(self._opening + "\n" + json.dumps({"chunk": chunk, "sums": sums}))
        self._opening = ""


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
