"""Logs how far Numba has got, so that a first start is never silent for long."""

import logging
import time
from collections.abc import Collection
from typing import Any

from numba.core import event

logger = logging.getLogger(__name__)

_FIRST_REPORT, _REPORT_PERIOD = 2.0, 5.0  # s of compiling


class CompileProgress(event.Listener):
    """Listens to "numba:compile", which a kernel that is loaded from the cache does not raise.

    `kernels` holds the Python function of each kernel that has been imported. Numba compiles under
    one lock, so the events of different threads never interleave.
    """

    def __init__(self, kernels: Collection[Any]) -> None:
        self._kernels = kernels
        self._compiled: set[Any] = set()
        self._depth = 0  # A kernel's callees are compiled in the midst of it.
        self._seconds = self._since = 0.0
        self._due = _FIRST_REPORT

    @property
    def text(self) -> str:
        """What is going on, in words; empty unless a kernel is being compiled."""
        if not self._depth:
            return ""
        return (
            "compiling for this machine, which later starts are spared: "
            f"{len(self._compiled)} of at most {len(self._kernels)} kernels "
            f"after {self._seconds:.0f} s"
        )

    def on_start(self, event: Any) -> None:
        self._advance()
        self._depth += bool(self._depth or event.data["dispatcher"].py_func in self._kernels)

    def on_end(self, event: Any) -> None:
        if (function := event.data["dispatcher"].py_func) in self._kernels:
            self._compiled.add(function)
        self._advance()
        self._depth = max(self._depth - 1, 0)

    def _advance(self) -> None:
        now = time.monotonic()
        if self._depth:
            self._seconds += now - self._since
            if self._seconds >= self._due:
                self._due = self._seconds + _REPORT_PERIOD
                logger.info("%s", self.text)
        self._since = now
