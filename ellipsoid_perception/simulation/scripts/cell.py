"""A robot's work cell."""

import math

import numpy as np

from ellipsoid_perception.core.anatomy import WRISTS
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.actor import STANDING, Actor
from ellipsoid_perception.simulation.arm import Arm
from ellipsoid_perception.simulation.body import Pose
from ellipsoid_perception.simulation.scene import Script
from ellipsoid_perception.simulation.scripts.stage import EMPTY_TIME, Stage
from ellipsoid_perception.simulation.solids import Solids, direction, placed

VISITS = ("visit", "touch", "alone")
_REST = np.array([2.6, 0.3, 1.1, 0.0, 0.9, 0.0])  # rad
_SWING = np.array([1.0, 0.3, 0.4, 0.8, 0.5, 1.2])  # rad; the gripper stays under 1 m/s
_REACHING = Pose(bend=8, right_shoulder=80, right_elbow=5)
_WATCHING = 1.25  # m from the pedestal's axis, and just out of the arm's reach
_LAST_STEPS, _CREEPING = 0.5, 0.2  # m and m/s, over which a hand comes in to touch


def cell(stage: Stage) -> Script:
    """An arm works. Someone walks up to it and away, or touches it once it has parked."""
    rates = stage.rng.uniform(0.5, 0.8, len(_REST))
    parks = EMPTY_TIME + 3.0 if stage.variant == "touch" else math.inf

    def program(time: float) -> Floats:
        return _REST + _SWING * np.sin(rates * (min(max(time, EMPTY_TIME), parks) - EMPTY_TIME))

    arm = Arm(program)
    if stage.variant == "alone":
        return Script(12.0, things=[arm], robot=arm)
    actor = _touch(stage, arm, parks) if stage.variant == "touch" else _visit(stage, arm)
    return Script(actor.clock + 1.5, [actor], things=[arm], robot=arm)


def _visit(stage: Stage, arm: Arm) -> Actor:
    base, bearing = arm.links(0.0)["pedestal"][:2, 3], stage.rng.uniform(135, 200)
    corner, (outside, inside) = (-1.7, 0.9), stage.room.entrance
    actor = stage.enter(stage.lead(), corner, base + _WATCHING * direction(bearing), delay=1.0)
    return actor.face(bearing + 180).wait(2.0).walk([corner, inside, outside, (-2.4, 3.3)])


def _touch(stage: Stage, arm: Arm, parked: float) -> Actor:
    """The hand heads for the middle of the upper arm, from the side, and stops on it."""
    body, links, solids = stage.lead(), arm.links(parked), arm(parked)
    target = (links["upper_arm"][:2, 3] + links["forearm"][:2, 3]) / 2
    heading = math.degrees(arm.joints(parked)["shoulder_pan"]) + 90 + stage.rng.uniform(-20, 20)
    figure = body.figure(_REACHING, placed(0, 0, heading))
    aligned, ahead = target - figure.joints[WRISTS[1], :2], direction(heading)
    places = (aligned - back * ahead for back in np.arange(0.6, -0.2, -0.002))
    stop = next(at for at in places if _gap(figure.solids.moved(placed(*at)), solids) <= 0)
    start = stop - _LAST_STEPS * ahead
    actor = stage.enter(body, start - 0.4 * ahead, start).face(heading).move(_REACHING, 0.8)
    return actor.walk([stop], _CREEPING).wait(2.0).move(STANDING, 1.0)


def _gap(body: Solids, other: Solids) -> float:
    """Between the rounded ends of a body's capsules and other shapes; negative if they meet."""
    ends = body.capsules[:, :6].reshape(-1, 2, 3)
    return float((other.distance_to(ends) - body.capsules[:, 6:]).min())
