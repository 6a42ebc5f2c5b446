"""The finished chunks of a simulation, kept in a file of JSON lines so that it can resume."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import json
import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from posebound.base.errors import PoseboundError, file_errors
from posebound.sensors.types.definition import BuiltInType
from posebound.studies.simulation.own_code import code_digest
from posebound.studies.simulation.trials import Campaign, Chunk, ChunkResult

_FORMAT, _VERSION = "posebound-checkpoint", 1
_OPENING = json.dumps({"format": _FORMAT}).removesuffix("}").encode()
# These keys are in every fingerprint. Any other is there only when it is set, so that stored ones stay valid.
_SCENARIO_KEYS = ("anchors", "tags", "measurements", "pose", "known", "prior_sigma", "obstacles", "region")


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


def fingerprint(campaign: Campaign, with_source: bool = False) -> str:
    """Names a run. Files whose chunks have no digest of the own estimators have their source in here."""
    scenario = {key: getattr(campaign.scenario, key) for key in _SCENARIO_KEYS}
    for part in dataclasses.fields(campaign.scenario):
        if part.compare and part.name != "placement" and _described(getattr(campaign.scenario, part.name)):
            scenario[part.name] = getattr(campaign.scenario, part.name)
    estimators = [
        (name, estimator if with_source or isinstance(estimator, str) else None)
        for name, estimator in campaign.estimators.items()
    ]
    parts = [_described(scenario), _described(estimators), campaign.random_poses, campaign.seed]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _own_code(campaign: Campaign) -> list[Any]:
    """The user's estimators, the functions of their types of reading, and their classes of noise."""
    parts: list[Any] = list(campaign.estimators.values())
    for group in campaign.scenario.measurements:
        if not isinstance(group.type, BuiltInType):
            parts += [group.type.value, group.type.gradient]
        if not str(type(group.noise).__module__).startswith("posebound."):
            parts.append(type(group.noise))
    return [part for part in parts if callable(part)]


class Checkpoint:
    """A header line, then one line a chunk. A line that an interruption cut short is passed over."""

    def __init__(self, path: str | os.PathLike[str], campaign: Campaign) -> None:
        self.path = Path(path)
        self._own = _own_code(campaign)
        self._code = code_digest(self._own) if self._own else None
        self._header = {"format": _FORMAT, "version": _VERSION, "run": fingerprint(campaign)}
        with file_errors(path):
            lines = self.path.read_bytes().splitlines() if self.path.exists() else []
        # A run that fails before its first chunk leaves no file, and a full disk leaves part of a header.
        self._is_new = not lines or (len(lines) == 1 and _is_cut_header(lines[0]))
        if not self._is_new:
            self._check(_parsed(lines[0]), campaign)
        self._entries = [entry for entry in map(_parsed, lines[1:]) if isinstance(entry, dict)]
        for entry in self._entries:
            if self._own and entry.get("became") == self._code:
                self._code = entry.get("code")

    def _check(self, found: Any, campaign: Campaign) -> None:
        if not isinstance(found, dict) or found.get("format") != _FORMAT:
            fault = "is not a posebound checkpoint; name another file"
        elif found.get("version") != _VERSION:
            fault = f"has the format version {found.get('version')}; upgrade posebound, or name another file"
        elif found != self._header and found.get("run") != fingerprint(campaign, with_source=True):
            fault = "is the checkpoint of another scenario, seed or set of estimators; delete it, or name another file"
        else:
            return
        raise PoseboundError(fault, file=self.path)

    def finished(self, chunks: Sequence[Chunk]) -> dict[Chunk, ChunkResult]:
        """Those of the chunks that need not run again. The user is told of them."""
        codes = [entry.get("code") for entry in self._entries]
        # Chunks without a digest are trusted until a later chunk shows that the code has changed.
        trusted = [self._code, None] if all(code in (self._code, None) for code in codes) else [self._code]
        found = {}
        for entry in self._entries:
            with suppress(KeyError, TypeError):
                if entry.get("code") in trusted:
                    found[Chunk(*entry["chunk"])] = ChunkResult(entry["sums"], entry.get("failures", {}))
        finished = {chunk: found[chunk] for chunk in chunks if chunk in found}
        tell = logging.getLogger("posebound").warning
        if finished:
            done, total = (sum(chunk.trials for chunk in some) for some in (finished, chunks))
            tell(f"Resuming from {self.path}: {done:,} of {total:,} trials are done.")
            if self._own and None in codes and None in trusted:
                tell(
                    "That file cannot show whether the constants in your code have changed. If so, delete it."
                )
        elif None not in trusted:
            tell(f"Your code has changed since {self.path} was written, so the run starts afresh.")
        return finished

    def add(self, chunk: Chunk, result: ChunkResult) -> None:
        extras = {"failures": result.failures, "code": self._code}
        self._append({"chunk": chunk, "sums": result.sums} | {key: v for key, v in extras.items() if v})

    def close(self) -> None:
        """An estimator that counts its calls or fills a cache is still the same one after the run."""
        if self._own and not self._is_new and (digest := code_digest(self._own)) != self._code:
            with suppress(PoseboundError):
                self._append({"code": self._code, "became": digest})

    def _append(self, entry: dict[str, Any]) -> None:
        mode, opening = ("w", json.dumps(self._header)) if self._is_new else ("a", "")
        with file_errors(self.path, "write"), self.path.open(mode, encoding="ascii") as stream:
            stream.write(f"{opening}\n{json.dumps(entry)}")
        self._is_new = False


def _is_cut_header(line: bytes) -> bool:
    return _parsed(line) is None and (line.startswith(_OPENING) or _OPENING.startswith(line))


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except ValueError:
        return None
