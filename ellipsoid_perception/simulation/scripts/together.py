"""Several people at once."""

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.actor import STANDING, STEP, Actor
from ellipsoid_perception.simulation.body import Body, Pose
from ellipsoid_perception.simulation.scene import Script
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME, Stage
from ellipsoid_perception.simulation.solids import direction

_PASSING_GAP = 0.5  # metres between the two people's centre lines
TOUCHES = ("shoulders", "handshake", "embrace")
_HANDSHAKE = Pose(bend=5, right_shoulder=38, right_raise=-18, right_elbow=40)
_EMBRACE = Pose(left_shoulder=60, right_shoulder=75, left_elbow=35, right_elbow=25)
_CROWD = 5
_ENTRY_GAP = 1.3  # seconds between two people in the doorway
_PERSONAL_SPACE = 0.68  # metres between centres, within which shoulders or feet would meet
_REACTION_TIME = 0.35  # seconds in which a walker takes up the velocity they want
_ARRIVED = 0.45  # metres from a goal
_PATIENCE = 5.0  # seconds after which a blocked goal is given up


def passing(stage: Stage) -> Script:
    """An adult and a child of 1.1 to 1.3 m pass each other twice, 0.5 m apart."""
    grown, small = stage.lead(), Body(stage.rng.uniform(1.1, 1.3), stage.rng.uniform(0.95, 1.1))
    heading = stage.rng.uniform(90, 180)
    near, lane = 1.25 * direction(heading), _PASSING_GAP / 2 * direction(heading + 90)
    child = stage.enter(small, -near - lane).face(heading)
    adult = stage.enter(grown, near + lane, delay=1.3).face(heading + 180)
    for side in (1, -1):
        _meet(adult, child)
        adult.walk([lane - side * near], 1.1).face(heading + 90 - 90 * side)
        child.walk([side * near - lane], 1.0).face(heading + 90 + 90 * side)
    return Script(child.clock, [adult, child])


def touching(stage: Stage) -> Script:
    """Two adults stand shoulder to shoulder, shake hands or embrace, and then part."""
    bodies = stage.lead(), stage.adult()
    heading = stage.rng.uniform(100, 170)
    gap, pose, facings = {
        "shoulders": (bodies[0].half_width + bodies[1].half_width, STANDING, (90, 90)),
        "handshake": (0.95, _HANDSHAKE, (0, 180)),
        "embrace": (0.33, _EMBRACE, (0, 180)),
    }[stage.variant]
    axis = direction(heading)
    actors = [
        stage.enter(bodies[0], -gap / 2 * axis),
        stage.enter(bodies[1], 1.2 * axis, gap / 2 * axis, delay=1.5),
    ]
    for actor, facing in zip(actors, facings, strict=True):
        actor.face(heading + facing)
    _meet(*actors)
    for actor, side in zip(actors, (-1, 1), strict=True):
        actor.move(pose, 0.6).wait(2.0).move(STANDING, 0.6).walk([1.3 * side * axis], 0.9)
    return Script(max(actor.clock for actor in actors) + 0.5, actors)


def crowd(stage: Stage) -> Script:
    """Five adults come in one after another and wander, giving way to each other."""
    duration = stage.options.duration or 22.0
    bodies = [stage.lead(), *(stage.adult() for _ in range(_CROWD - 1))]
    delays = _ENTRY_GAP * np.arange(_CROWD)
    paths = _wander(stage, delays, max(duration - EMPTY_TIME, delays[-1] + 1))
    actors = [
        Actor(body, path[0], EMPTY_TIME + delay).follow(path[round(delay / STEP) :])
        for body, delay, path in zip(bodies, delays, paths, strict=True)
    ]
    return Script(duration, actors)


def _meet(*actors: Actor) -> None:
    """Let each wait for the last."""
    last = max(actor.clock for actor in actors)
    for actor in actors:
        actor.wait(last - actor.clock)


def _wander(stage: Stage, delays: Floats, seconds: float) -> Floats:
    """Paths (people, steps, 2) by social forces: each heads for a goal and keeps to the right."""
    count, bounds = len(delays), np.add(stage.room.stage, 0.2)
    outside, inside = np.array(stage.room.entrance)
    places, goals = np.tile(outside, (count, 1)), np.tile(inside - (0, 1), (count, 1))
    velocities, deadlines = np.zeros((count, 2)), delays + _PATIENCE
    speeds = stage.rng.uniform(0.7, 1.1, (count, 1))
    paths = []
    for time in np.arange(0, seconds, STEP):
        paths.append(places.copy())
        started, on_stage = delays <= time, places[:, 1] <= bounds[1]
        arrived = np.linalg.norm(goals - places, axis=1) < _ARRIVED
        for who in np.flatnonzero(arrived | (deadlines < time)):
            goals[who], deadlines[who] = stage.stroll(places[who], 0.1)[0], time + _PATIENCE

        apart = places[:, None] - places[None]
        ignored = np.eye(count, dtype=bool) | ~started | ~started[:, None]
        gaps = np.where(ignored, np.inf, np.linalg.norm(apart, axis=2))[..., None]
        away = apart / gaps
        push = (away * np.exp((_PERSONAL_SPACE - gaps) / 0.25)).sum(1) * on_stage[:, None]
        wish = (goals - places) / np.linalg.norm(goals - places, axis=1, keepdims=True)
        wish += push + 0.6 * push[:, ::-1] * (-1, 1)
        wish *= speeds / np.maximum(np.linalg.norm(wish, axis=1, keepdims=True), 1)
        velocities += (wish - velocities) * started[:, None] * STEP / _REACTION_TIME
        places += STEP * velocities + (away * np.maximum(_PERSONAL_SPACE - gaps, 0)).sum(1) / 2
        places[on_stage] = places[on_stage].clip(-bounds, bounds)
    return np.swapaxes(paths, 0, 1)
