"""Reports of progress that come often enough for a caller to cancel a placement from them."""

from __future__ import annotations

from time import monotonic

from posebound.base.progress import Progress, announce

_PAUSE = 0.15  # s


class Pace:
    """The work in hand takes the whole from the share ``start`` to the share ``end``."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.start, self.end, self._done = progress, 0.0, 1.0, 0.0
        # What the stages are part of, if a search has several such parts.
        self.subject, self._stages = "", list[str]()
        self.restart()

    def restart(self) -> None:
        self._last = monotonic()

    def begin(self, stage: str = "", *later: str) -> None:
        """Name the stage in hand. Each ``reach`` then moves on to the next of the ``later`` ones."""
        self._stages = list(later)
        caption = ": ".join(filter(None, (self.subject, stage)))
        announce(self.progress, caption[:1].upper() + caption[1:])

    def reach(self, share: float) -> None:
        """So much of the work in hand is done."""
        if self._stages:
            self.begin(*self._stages)
        self._report(share)

    def _report(self, share: float) -> None:
        self._done = max(self._done, self.start + share * (self.end - self.start))
        self.progress(self._done, 1.0)
        self.restart()

    def beat(self, *_: float) -> None:
        """Report again if the last time was a while ago. This serves as the ``progress`` of a minor step."""
        if monotonic() - self._last > _PAUSE:
            self._report(0.0)
