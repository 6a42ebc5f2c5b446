"""Reports of progress that come often enough for a caller to cancel a placement from them."""

from __future__ import annotations

from time import monotonic

from posebound.base.progress import Progress

_PAUSE = 0.15  # s


class Pace:
    """The work in hand takes the whole from the share ``start`` to the share ``end``."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.start, self.end, self._done = progress, 0.0, 1.0, 0.0
        self.restart()

    def restart(self) -> None:
        self._last = monotonic()

    def reach(self, share: float) -> None:
        """So much of the work in hand is done."""
        self._done = max(self._done, self.start + share * (self.end - self.start))
        self.progress(self._done, 1.0)
        self.restart()

    def beat(self, *_: float) -> None:
        """Report again if the last time was a while ago. This serves as the ``progress`` of a minor step."""
        if monotonic() - self._last > _PAUSE:
            self.reach(0.0)
