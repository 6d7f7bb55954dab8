"""How sure the tracker is that a track is a person: each frame's evidence, summed over time."""

import math

_INDEPENDENT_TIME = 0.25  # s; frames closer than this say much the same, and count for less
_LEAST, _MOST = 0.08, 0.92  # no single frame is surer than this
_FIRST_ODDS, _LOWEST_ODDS, _HIGHEST_ODDS = -0.3, -2.2, 6.0  # all as logarithms
_ESTABLISHED_ODDS = 4.0


class Confidence:
    """The odds that a track is a person. It is `established` once they have been overwhelming."""

    def __init__(self) -> None:
        self._log_odds = _FIRST_ODDS
        self.established = False

    @property
    def value(self) -> float:
        return 1 / (1 + math.exp(-self._log_odds))

    def update(self, evidence: float, period: float, doubt: float) -> None:
        """Add `evidence` from 0 to 1, from a stream with `period` seconds between frames.

        Evidence against an established person is weighted by `doubt`.
        """
        share = min(max(evidence, _LEAST), _MOST)
        step = math.log(share / (1 - share)) * min(period / _INDEPENDENT_TIME, 1.0)
        if step < 0 and self.established:
            step *= doubt
        self._log_odds = min(max(self._log_odds + step, _LOWEST_ODDS), _HIGHEST_ODDS)
        self.established = self._log_odds > (0.0 if self.established else _ESTABLISHED_ODDS)
