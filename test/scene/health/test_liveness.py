"""A frozen image is told from one that has never had noise."""

import numpy as np
import pytest

from ellipsoid_perception.scene.health.liveness import FreezeMonitor
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.solids import union
from test.studio import CAMERA, POSES, ROOM, SECOND, mannequin

POSE = POSES["west"]


def exact(*solids, pose=POSE):
    return CAMERA.depth(union([*solids]).moved(np.linalg.inv(pose)))


EMPTY = exact(ROOM)
NOISY = [CAMERA.cloud(EMPTY, np.random.default_rng(seed)) for seed in range(16)]
LAYOUTS = {"organised": lambda xyz: xyz, "valid points only": lambda xyz: xyz[xyz[..., 2] > 0]}


def frozen_times(clouds, rate=10):
    monitor = FreezeMonitor()
    found = [monitor.update(as_xyz(xyz), round(i / rate * SECOND)) for i, xyz in enumerate(clouds)]
    return [i / rate for i, finding in enumerate(found) if finding]


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize("buffers", [1, 3])
@pytest.mark.parametrize("rate", [2, 30])
def test_a_stuck_driver_is_reported_within_3_s_and_until_its_first_new_image(layout, buffers, rate):
    clouds = [layout(xyz) for xyz in NOISY]
    stuck = [clouds[12 + i % buffers] for i in range(5 * rate)]
    times = frozen_times([*clouds[:12], *stuck, clouds[15]], rate)
    assert 1 < times[0] - 12 / rate <= 3
    assert times[-1] == (11 + len(stuck)) / rate


def test_an_image_of_which_only_a_strip_lives_is_frozen():
    strips = [np.vstack([xyz[:40], NOISY[0][40:]]) for xyz in NOISY * 2]
    assert frozen_times(NOISY + strips)


@pytest.mark.parametrize(
    "order",
    [[0] * 40, [0] * 20 + [1] * 20 + [2] * 20 + [3] * 20 + [4] * 20 + [5] * 20, [*range(16)] * 4]
    + [[*range(length)] * 20 for length in (2, 4, 5, 6)]
    + [np.repeat(range(16), 10)],
    ids=["a still", "stills", "a long loop", "2", "4", "5", "6", "a slow camera behind a timer"],
)
def test_stills_and_loops_are_not_frozen(order):
    assert not frozen_times([NOISY[index] for index in order])


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_a_noiseless_room_is_not_frozen_after_someone_has_swayed_before_the_lens(layout):
    pose = look_at((-3, 0, 1.3), (0, 0, 1.0))
    room = exact(ROOM, pose=pose)
    room[room > 6] = np.inf
    bodies = [exact(mannequin(-2.3 + 0.02 * (i % 2), 0.01 * i), pose=pose) for i in range(12)]
    depths = [room, *(np.minimum(room, body) for body in bodies), *[room] * 30]
    assert not frozen_times([layout(CAMERA.cloud(depth, None)) for depth in depths])


def test_a_noiseless_camera_that_comes_to_rest_is_not_frozen():
    poses = [look_at((-3 + 0.03 * i, 0.02 * i, 1.5), (0, 0, 1.0)) for i in range(10)]
    clouds = [CAMERA.cloud(exact(ROOM, pose=pose), None) for pose in poses]
    assert not frozen_times(clouds + clouds[-1:] * 30)
