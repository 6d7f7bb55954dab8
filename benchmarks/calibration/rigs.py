"""Simulated rigs as a calibration sees them, and the error of a calibration of one."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from benchmarks.real_data import START_NS
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.calibration.walk import WalkRecorder
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import motion_from_twist, transform_points, twist_between
from ellipsoid_perception.sensors.cloud import Cloud
from ellipsoid_perception.simulation import make_scene

RIGS = ("opposed", "right_angle", "three")
MIDDLE = np.array([0.0, 0.0, 1.0])

Poses = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Recording:
    """The true `poses`, how many seconds each camera's clock is ahead, and what each saw."""

    label: str
    poses: Poses
    offsets: dict[str, float]
    views: dict[str, View]


def record(
    seed: int,
    scene_name: str = "startup",
    *,
    start: float = 0.0,
    seconds: float = 8.0,
    rate: float = 15.0,
    max_offset: float = 0.03,
    missed: float = 0.0,
    room: str = "furnished",
) -> Recording:
    """Record a random rig whose cameras run freely, each at its own phase and on its own clock."""
    rig = RIGS[seed % len(RIGS)] if room == "furnished" else "opposed"
    scene = make_scene(
        scene_name, seed, rig=rig, room=room, random_rig=True, duration=start + seconds + 1 / rate
    )
    random = np.random.default_rng(seed)
    offsets = {name: random.uniform(-max_offset, max_offset) / 2 for name in scene.poses}
    shots = sorted(
        (time, name)
        for name in scene.poses
        for time in start + np.arange(random.random() / rate, seconds, 1 / rate)
        if random.random() >= missed
    )
    recorder = WalkRecorder(scene.poses)
    for time, name in shots:
        arrival_ns = START_NS + int(time * 1e9)
        xyz = scene.render(time, [name])[name]
        recorder.add(Cloud(name, name, arrival_ns + int(offsets[name] * 1e9), xyz), arrival_ns)
    return Recording(f"{rig} {seed}", scene.poses, offsets, recorder.views())


def roughen(poses: Poses, seed: int) -> dict[str, Floats]:
    """`poses` with every camera but the first 10 cm and 3° off, in random directions."""
    random = np.random.default_rng(seed)
    rough = dict(poses)
    for name in list(poses)[1:]:
        directions = random.normal(size=(2, 3))
        twist = directions / np.linalg.norm(directions, axis=1)[:, None] * [[np.radians(3)], [0.1]]
        rough[name] = motion_from_twist(twist.ravel(), poses[name][:3, 3]) @ poses[name]
    return rough


def error(poses: Poses, truth: Poses, middle: Floats = MIDDLE) -> tuple[float, float]:
    """How far apart the worst two cameras place the room's middle, in metres, and in degrees."""
    twists = [
        twist_between(
            np.linalg.inv(truth[a]) @ truth[b],
            np.linalg.inv(poses[a]) @ poses[b],
            transform_points(np.linalg.inv(truth[a]), middle),
        )
        for a, b in permutations(truth, 2)
    ]
    turn, shift = np.linalg.norm(np.reshape(twists, (-1, 2, 3)), axis=2).max(axis=0)
    return float(shift), float(np.degrees(turn))
