"""Simulated nights: going to bed, a duvet, turning over, a carer's visits, and getting up.

The hours in which nothing moves are cut to seconds. The bed is at the origin, with its head to +y.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.scoring import Effort
from benchmarks.table import Row, fault_row, share_row
from ellipsoid_perception.simulation.actor import STANDING, Actor
from ellipsoid_perception.simulation.body import Body, Figure, Pose
from ellipsoid_perception.simulation.meshes.human import Posed, random_human
from ellipsoid_perception.simulation.meshes.mesh import Mesh, join
from ellipsoid_perception.simulation.options import Options
from ellipsoid_perception.simulation.performers import Dressed
from ellipsoid_perception.simulation.rigs import look_at
from ellipsoid_perception.simulation.room import BED_HEIGHT, bed, furnished_room
from ellipsoid_perception.simulation.scene import Scene, Script
from ellipsoid_perception.simulation.solids import direction, placed
from ellipsoid_perception.tracker import PeopleTracker
from training.bedding import duvet, heaped_duvet

RATE = 5.0  # Hz
_DELAY = 5.0  # s from starting to stand up
_HALF_BED = np.array([0.48, 1.05])
_BESIDE, _AISLE = 0.72, 1.25  # m from the bed's middle
_DOOR = [(0.3, 3.4), (-1.05, 3.2), (-1.05, 1.8)]  # from the hall, out of sight
_PULL = 1.5  # s in which a duvet is drawn up or thrown back


def _pose(hip: float, knee: float, shoulder: float, elbow: float, **others: float) -> Pose:
    joints = {"hip": hip, "knee": knee, "shoulder": shoulder, "elbow": elbow}
    return Pose(**{f"{s}_{j}": joints[j] for j in joints for s in ("left", "right")}, **others)


_RISING, _SEATED = _pose(85, 60, 35, 12, pitch=30), _pose(86, 86, 12, 55, spread=6)
_LEANING = _pose(55, 10, 75, 20, pitch=50, bend=25)


class Night(NamedTuple):
    """The sleeper lies from `in_at`, and starts to stand up at `out_at`."""

    scene: Scene
    settings: dict[str, list[str]]
    in_at: float
    out_at: float
    story: str


class _Sleeper(Dressed):
    """Has a duvet over them in the spans `covered`. At other times it lies in a heap on the bed."""

    def __init__(self, actor: Actor, rng: np.random.Generator, covered: list[tuple[float, float]]):
        super().__init__(actor, random_human(rng, actor.stature))
        self.start, self._covered, self._seed = 0.0, covered, int(rng.integers(1 << 30))
        self._reach = rng.choice([0.5, 0.9, 1.0, 2.0], p=[0.15, 0.35, 0.35, 0.15])
        self._heaps = [
            heaped_duvet(rng).moved((0, y, BED_HEIGHT), np.diag([0.7, length, 0.8]))
            for y, length in ((-0.6, 0.4), (rng.uniform(-0.4, 0), 0.8))
        ]

    def figure(self, time: float) -> Figure:
        figure = super().figure(time)
        begin, end = max((span for span in self._covered if span[0] < time), default=(time, time))
        assert figure.mesh is not None
        cloth: Mesh = self._heaps[int(time > begin)]
        if begin < time < end:
            reach = np.interp(min(time - begin, end - time), [0, _PULL], [-0.8, self._reach])
            body = Posed(figure.mesh, figure.joints)
            cloth = duvet(np.random.default_rng(self._seed), body, BED_HEIGHT, float(reach))
            cloth.vertices[:, 0] = cloth.vertices[:, 0].clip(-0.5, 0.5)
        return replace(figure, mesh=join([figure.mesh, cloth]))


def make_night(seed: int) -> Night:
    rng = np.random.default_rng([seed, 23])
    side, story = int(rng.choice([-1, 1])), []
    sleeper, carer = (
        Actor(Body(rng.uniform(1.52, 1.88), rng.uniform(0.9, 1.2)), _DOOR[0], 0.0) for _ in "ab"
    )
    _come(sleeper.wait(2.5), side, rng.uniform(0.6, 1.0)).face(90 - 90 * side)
    sleeper.move(_RISING, 0.9, "unknown").move(_SEATED, 0.8, "sitting").wait(rng.uniform(0.3, 2))
    in_at = sleeper.move(_lying(side, 0), 2.2, "lying").clock
    begin, covered = in_at + 0.5, []
    sleeper.wait(0.5 + _PULL + 2)
    extra = rng.choice(["turn", "sits on the edge", "lies still"])
    for event in rng.permutation(["turn", "visit", extra]).tolist():
        if event == "turn":
            sleeper.move(_lying(side, rng.choice([-80, 0, 80, 170])), 2.0, "lying")
        elif event == "lies still":  # for longer than a thing takes to become background
            sleeper.wait(25)
        elif event == "sits on the edge":
            uncovered = sleeper.move(_lying(side, 0), _PULL, "lying").clock
            covered.append((begin, uncovered))
            sleeper.move(_SEATED, 2.2, "sitting").wait(4).move(_lying(side, 0), 2.2, "lying")
            begin = sleeper.clock
        else:
            story.append(_visit(carer.wait(sleeper.clock - carer.clock), rng))
            sleeper.wait(carer.clock - sleeper.clock)
        sleeper.wait(rng.uniform(1, 3))
    if helped := rng.random() < 0.25:
        _come(carer.wait(sleeper.clock - carer.clock), -side, 1.2).face(90 + 90 * side)
        sleeper.wait(carer.clock - sleeper.clock)
        story.append("gets up with the carer there")
    uncovered = sleeper.move(_lying(side, 0), _PULL, "lying").clock
    out_at = sleeper.move(_SEATED, 2.2, "sitting").wait(rng.uniform(0.5, 5)).clock
    sleeper.move(_RISING, 0.8, "unknown").move(STANDING, 0.9).wait(rng.uniform(0, 2))
    _go(sleeper, side, rng.uniform(0.6, 1.0))
    if helped:
        _go(carer.wait(sleeper.clock - carer.clock - 2), -side, 1.2)

    room, bearings = furnished_room(rng), rng.uniform(0, 360) + np.array([0, 150])
    places = [d / np.abs(d / room.mounts).max() for d in map(direction, bearings)]
    poses = [look_at((*place, rng.uniform(2.0, 2.5)), (0, 0.2, 0.8)) for place in places]
    mounts = [lambda _, pose=pose: pose for pose in poses[: 1 + (seed % 5 == 4)]]
    covered.append((begin, uncovered))
    people = [_Sleeper(sleeper, rng, covered), Dressed(carer, random_human(rng, carer.stature))]
    script = Script(max(sleeper.clock, carer.clock) + 6, people, [bed().moved(placed(0, 0, 180))])
    scene = Scene(script, room.solids, mounts, seed, Options(resolution=(320, 240)))
    x, y = (_HALF_BED + rng.uniform(0, 0.1, 2)).round(2)
    settings = {"zones": [f"bed: {-x} {-y}, {x} {-y}, {x} {y}, {-x} {y}"], "beds": ["bed"]}
    return Night(scene, settings, in_at, out_at, ", ".join([extra, *story]))


def _lying(side: int, spin: float) -> Pose:
    """In the bed, having sat down on that `side`; on the back at `spin` 0."""
    curl = abs(np.sin(np.radians(spin)))
    pose = _pose(3 + 25 * curl, 6 + 40 * curl, 30 * curl, 8 + 40 * curl, lift=BED_HEIGHT)
    return pose._replace(roll=-90 * side, spin=spin - 90 * side, ahead=-_BESIDE, aside=-0.85 * side)


def _come(actor: Actor, side: int, speed: float, y: float = 0.0) -> Actor:
    return actor.walk(
        [*_DOOR[1:], (side * _AISLE, 1.6), (side * _AISLE, y), (side * _BESIDE, y)], speed
    )


def _go(actor: Actor, side: int, speed: float) -> Actor:
    return actor.walk([(side * _AISLE, 0.3), (side * _AISLE, 1.6), *_DOOR[::-1]], speed)


def _visit(carer: Actor, rng: np.random.Generator) -> str:
    side, sits = int(rng.choice([-1, 1])), rng.random() < 0.35
    _come(carer, side, 1.2, rng.uniform(-0.2, 0.6))
    if sits:
        carer.face(90 - 90 * side).move(_RISING, 0.8, "unknown").move(_SEATED, 0.7, "sitting")
        carer.wait(rng.uniform(3, 7)).move(_RISING, 0.7, "unknown")
    else:
        carer.face(90 + 90 * side).move(_LEANING, 1.0, "unknown").wait(rng.uniform(3, 7))
    _go(carer.move(STANDING, 1.0), side, 1.2)
    return "the carer sits on the bed" if sits else "the carer leans over"


def bed_exits(effort: Effort) -> list[Row]:
    total, false, missed, unnoticed, again, delays = 5 if effort.quick else 50, [], [], [], [], []
    for seed in range(effort.seed, effort.seed + total):
        night = make_night(seed)
        changes = bed_changes(night, effort.settings)
        entries, exits = changes[::2], changes[1::2]
        name = f"seed {seed}, {night.story}: out at {night.out_at:.1f} s, changes at {changes}"
        timely = [t - night.out_at for t in exits if 0 <= t - night.out_at <= _DELAY]
        false += [name] * any(t < night.out_at for t in exits)
        missed += [name] * (not timely)
        unnoticed += [name] * (not entries or entries[0] > night.in_at + _DELAY)
        again += [name] * any(t > night.out_at for t in entries)
        delays += timely
        print(name, file=sys.stderr)
    return [
        share_row("nights: getting in is noticed within 5 s", unnoticed, total, 0.98),
        fault_row("nights with a false bed exit", false, total, 0),
        share_row("nights: the true exit, within 5 s", missed, total, 0.98),
        fault_row("nights: the duvet left behind occupies the bed", again, total, 0),
        Row("nights: median time from starting to rise to the exit", f"{np.median(delays):.1f} s"),
    ]


def bed_changes(night: Night, settings: dict[str, object]) -> list[float]:
    """The times at which the bed becomes occupied and vacant, by turns."""
    tracker = PeopleTracker(config={"refine_calibration": False, **night.settings, **settings})
    changes: list[float] = []
    for time in night.scene.times(RATE):
        frame = tracker.update(night.scene.render(time), round(time * 1e9), night.scene.poses)
        if frame.beds[0].occupied != len(changes) % 2:
            changes.append(time)
    return changes
