"""Where the floor is, and how well that is known. Nothing else moves the level frame."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.scene.floor.bodies import (
    floor_by_body,
    may_lean_over,
    may_lie_on,
    stands_on,
)
from ellipsoid_perception.scene.floor.planes import Floor

_BODY_TRIAL_NS = 2 * 10**9  # for which a body may move an unseen floor; later it may be falling
_SAME_FLOOR = 0.15  # rad and m
_UP = np.eye(3)[2:]
_UPRIGHT_WORLD = Floor(_UP[0], 0.0, math.inf)


class FloorState(Enum):
    STATED = "the world's z = 0, which no camera has borne out"
    GUESSED = "out of view, and placed by custom or under someone's feet"
    LIKELY = "the likeliest of several planes in view"
    KNOWN = "the only plane that it can be, or one that someone has stood on"


class FloorEstimate:
    """`level_from_world` (4, 4) leads to the level frame, with z up and the floor at 0.

    That array is replaced whenever the floor moves. `ups` (U, 3) are the ways that may be up in the
    level frame, the likeliest first.
    """

    def __init__(self) -> None:
        self.state = FloorState.STATED
        self._upright_ns: int | None = None  # when a body first said which way is up
        self._offered: Floor | None = None  # the likeliest floor at the last check of the set-up
        self.reset()

    def reset(self) -> None:
        self._move(np.eye(4), FloorState.STATED)
        self._candidates: list[Floor] = []  # while nobody has stood on one of them

    def restore(self, level_from_world: Floats) -> None:
        """Take a stored floor, which is not doubted again."""
        self._move(level_from_world.copy(), FloorState.KNOWN)
        self._candidates = []

    @property
    def seen(self) -> bool:
        """Whether what lies below it can be left out."""
        return self.state is not FloorState.GUESSED

    @property
    def sure(self) -> bool:
        return self.state in (FloorState.STATED, FloorState.KNOWN)

    @property
    def ups(self) -> Floats:
        return _UP if self.sure else self._ups

    @property
    def plane(self) -> Floor:
        """The plane z = 0 of the level frame, in the world."""
        return Floor(self.level_from_world[2, :3], float(self.level_from_world[2, 3]), 0.0)

    def take_view(self, floors: list[Floor], usual_ups: Sequence[Floats]) -> None:
        """Take the `floors` that a sensor with no pose may see, the likeliest first."""
        state = FloorState.LIKELY if floors[0].area else FloorState.GUESSED
        self._move(floors[0].level_from_sensor, state)
        self._candidates, self._upright_ns = floors, None
        ups = np.array([*usual_ups, *(floor.up for floor in floors)])
        self._ups = ups @ self.level_from_world[:3, :3].T

    def take_set_up(self, floors: list[Floor]) -> bool:
        """Take the `floors` of placed sensors. False if they say the same, or know less."""
        likeliest, sure = floors[0], len(floors) == 1
        if sure:
            state = FloorState.KNOWN if likeliest.area else FloorState.STATED
        else:
            state = FloorState.LIKELY if likeliest.area else FloorState.GUESSED
        repeated = not sure and self._offered and likeliest.is_near(self._offered)
        if repeated or (self.state is FloorState.KNOWN and state is not FloorState.KNOWN):
            return False
        self._offered, self._candidates, self.state = likeliest, [] if sure else floors, state
        if not likeliest.is_near(self.plane):
            self._move(likeliest.level_from_sensor, state)
        return True

    @property
    def awaits_body(self) -> bool:
        return bool(self._candidates)

    def take_body(
        self, joints: Floats, errors: Floats, stamp_ns: int, *, placed: bool
    ) -> Floor | None:
        """Let a person's `joints`, in the world, settle it. Returns the floor, if they have.

        The poses of `placed` sensors give the way up more exactly than a trunk does.
        """
        likeliest = self._candidates[0]
        if may_lie_on(likeliest, joints) and not stands_on(likeliest, joints, errors):
            return None
        if floor := next((f for f in self._candidates if stands_on(f, joints, errors)), None):
            self._candidates, self.state = [], FloorState.KNOWN
            if not np.array_equal(floor.level_from_sensor, self.level_from_world):
                self._move(floor.level_from_sensor, self.state)
            return floor
        if may_lean_over(likeliest, joints):
            return None
        self._upright_ns = stamp_ns if self._upright_ns is None else self._upright_ns
        floor = floor_by_body(joints, self._candidates + [_UPRIGHT_WORLD] * placed)
        moved = np.abs(floor.level_from_sensor[2] - self.level_from_world[2]).max() > _SAME_FLOOR
        if not moved or abs(stamp_ns - self._upright_ns) >= _BODY_TRIAL_NS:
            return None
        self._move(floor.level_from_sensor, FloorState.GUESSED)
        return floor

    def _move(self, level_from_world: Floats, state: FloorState) -> None:
        self.level_from_world, self.state, self._ups = level_from_world, state, _UP
