"""What every script starts from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.actor import Actor
from ellipsoid_perception.simulation.body import Body
from ellipsoid_perception.simulation.options import Options
from ellipsoid_perception.simulation.room import Room

EMPTY_TIME = 2.5  # seconds for which a room stays empty and still, so that it can be learned
_SHORTEST_LEG = 1.3  # metres between two turns of a stroll


@dataclass(frozen=True)
class Stage:
    """A room, the chosen variant and options, and the source of all that varies by seed."""

    room: Room
    variant: str
    options: Options
    rng: np.random.Generator
    seed: int

    def adult(self) -> Body:
        """Someone of 1.55 to 1.9 m."""
        return Body(self.rng.uniform(1.55, 1.9), self.rng.uniform(0.88, 1.25))

    def lead(self) -> Body:
        """The first person, whose stature the options may set."""
        body = self.adult()
        return Body(self.options.stature or body.stature, body.girth)

    def spot(self, share: float = 1.0) -> Floats:
        """A random place (2,) on the stage, or on that share of it around the middle."""
        return share * self.rng.uniform(-1, 1, 2) * self.room.stage

    def enter(self, body: Body, *waypoints: ArrayLike, delay: float = 0.0) -> Actor:
        """Someone who comes in after the empty start and walks along `waypoints`."""
        outside, *inside = self.room.entrance
        actor = Actor(body, outside, EMPTY_TIME + delay)
        return actor.walk([*inside, *waypoints], self.rng.uniform(1.0, 1.3))

    def stroll(self, start: ArrayLike, length: float) -> list[Floats]:
        """Waypoints across the stage from `start`, at least `length` metres in all."""
        waypoints = [np.asarray(start, float)]
        heading = -waypoints[0]
        while length > 0:
            legs = self.rng.uniform(-1, 1, (12, 2)) * self.room.stage - waypoints[-1]
            lengths = np.linalg.norm(legs, axis=1)
            # Of the legs that are long enough, take the one that needs the least turn.
            best = np.lexsort((legs @ heading / lengths, np.minimum(lengths, _SHORTEST_LEG)))[-1]
            heading = legs[best]
            waypoints.append(waypoints[-1] + heading)
            length -= lengths[best]
        return waypoints[1:]
