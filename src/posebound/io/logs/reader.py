"""From one or several files of any format to one log."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from posebound.base.errors import listed
from posebound.io.bags import is_bag, open_bag
from posebound.io.formats import recognise
from posebound.io.logs.bag import reading_topics, topic_frames
from posebound.io.logs.epochs import gather
from posebound.io.logs.formats.registry import FORMATS
from posebound.io.logs.frames import Frame, read_frames
from posebound.io.logs.heard import Heard, merged
from posebound.io.logs.links import LinkIndex
from posebound.io.logs.matching import Matcher
from posebound.io.logs.plausibility import check_lengths
from posebound.io.logs.table import open_log_table, read_table
from posebound.io.logs.wide import Sheet
from posebound.io.tables.decoding import open_text
from posebound.io.tables.options import TableOptions
from posebound.io.tables.reader import Table
from posebound.io.tables.source import Source
from posebound.io.text import FilePath
from posebound.model.log import Log
from posebound.model.scenario import Scenario


def read_logs(
    paths: Sequence[FilePath],
    scenario: Scenario,
    window: float | None,
    options: TableOptions,
    one_at_a_time: bool,
) -> Log:
    index, sources = LinkIndex(scenario), [Source(path, options) for path in paths]
    parts: list[Heard | Sheet] = []
    for number, source in enumerate(sources):
        if os.path.abspath(source.path) in map(os.path.abspath, paths[:number]):
            raise source.error("is given twice, so its readings would count twice; give it once")
        for content, topic in contents(source, index):
            matcher = Matcher(source, index, topic or (Path(source.path).stem if len(paths) > 1 else None))
            parts.append(
                read_table(content, matcher) if isinstance(content, Table) else read_frames(content, matcher)
            )
            check_lengths(parts[-1], index)
    whole = sources[0] if len(paths) == 1 else Source(listed(map(str, paths), 4), options)
    if len(parts) == 1 and isinstance(parts[0], Sheet) and parts[0].holds_epochs(window):
        whole.note("window not used, since each row of this table is an epoch", window is not None)
        log = parts[0].log()
    else:
        flat = [part.heard() if isinstance(part, Sheet) else part for part in parts]
        parts.clear()
        heard = flat[0] if len(flat) == 1 else merged(flat, whole)
        flat.clear()
        heard.sort()
        log = gather(heard, index, window, one_at_a_time)
    notes: dict[str, int] = {}
    warnings = []
    for source in sources if len(paths) > 1 else ():
        notes |= {f"{reason} (in {source.path})": count for reason, count in source.notes.items()}
        warnings += source.warnings
    return replace(log, notes=notes | dict(whole.notes), warnings=(*warnings, *whole.warnings))


def contents(source: Source, index: LinkIndex | None) -> Iterator[tuple[Table | Iterator[Frame], str | None]]:
    """A file's table or messages, to be read at once. A bag gives those of each topic, with the topic's name."""
    if is_bag(source.path):
        with open_bag(source) as bag:
            for topic in reading_topics(bag):
                names_anchor = index is not None and index.anchors.within(topic.name) is not None
                yield topic_frames(bag, topic, names_anchor), topic.name
        return
    with open_text(source) as text:
        known = recognise(text, FORMATS)
        yield known.read(text) if known else open_log_table(text, index), None
    if source.options.topic is not None and "topic" not in source.choices:
        source.note(f"file that names no topic, so {source.options._flag('topic')} is ignored")
