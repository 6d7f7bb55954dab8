"""What is learned takes as long after months of running as on the first day."""

import numpy as np
import pytest

from ellipsoid_perception.scene.background.clutter import ClutterMap

BOX = np.array([[1.0, 1.0, 0.3]], np.float32)
STEP = 0.2


@pytest.mark.parametrize("days", [0, 50, 100, 3650])
def test_a_box_is_absorbed_and_forgotten_in_the_same_time_on_any_day(days):
    clutter, covered = ClutterMap(), []
    clutter.advance(days * 86400.0)
    for step in range(500):
        clutter.advance(STEP)
        if step < 150:
            clutter.observe(BOX, STEP, STEP, 20.0)
        covered.append(clutter.covers(BOX)[0])
    times = STEP * np.flatnonzero(covered)
    assert (times[0], times[-1]) == pytest.approx((20, 60), abs=2.5 * STEP)
