"""What a person does over time: a path on the floor, a gait along it, and changes of pose."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.simulation.body import Body, Figure, Pose
from ellipsoid_perception.simulation.solids import placed

STEP = 0.02  # seconds between the samples of a motion
STANDING = Pose()
_EASING_STEPS = 35  # a path is averaged over 0.7 s, which rounds its corners, start and stop
_TURN_RATE = 220.0  # degrees per second
_FULL_STRIDE_SPEED = 1.3  # m/s, at which the limbs swing fully
_CREEP = 0.05  # m/s, below which a path gives no direction to face


class _Timeline:
    """Vectors at ascending times, joined by straight lines and held beyond both ends."""

    def __init__(self, time: float, value: ArrayLike) -> None:
        self.times, self.values = [time], [np.asarray(value, float)]

    def extend(self, start: float, values: Floats) -> None:
        """Hold the last value until `start`, then go through `values`, one each STEP."""
        self.times += (start + STEP * np.arange(len(values) + 1)).tolist()
        self.values += [self.values[-1], *values]

    def at(self, time: float) -> Floats:
        after = bisect.bisect_right(self.times, time)
        if after in (0, len(self.times)):
            return self.values[max(after - 1, 0)]
        share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return (1 - share) * self.values[after - 1] + share * self.values[after]


class Actor:
    """A person who appears at `place` (x, y) at time `start`, and then follows a script.

    Each verb adds to the script at `clock`, advances it, and returns the actor. Headings are
    degrees from the x axis. After the script the person stays as they are.
    """

    def __init__(self, body: Body, place: ArrayLike, start: float, heading: float = -90) -> None:
        self.body, self.start, self.clock = body, start, start
        self.fall_time: float | None = None
        # x, y, heading, the gait's phase in radians, and its amplitude from 0 to about 1
        self._path = _Timeline(start, np.hstack([place, heading, 0, 0]))
        self._poses = _Timeline(start, STANDING)
        self._postures = [(-math.inf, "standing")]

    @property
    def stature(self) -> float:
        return self.body.stature

    def wait(self, seconds: float) -> "Actor":
        """Stay still. A negative time starts the next change of pose before a walk has ended."""
        self.clock += seconds
        return self

    def walk(self, waypoints: Sequence[ArrayLike], speed: float = 1.1) -> "Actor":
        """Walk by way of `waypoints` (x, y), cutting their corners a little, and stop."""
        corners = np.array([self._path.values[-1][:2], *waypoints])
        reached = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
        covered = np.arange(0, reached[-1] + speed * STEP, speed * STEP)
        return self.follow(np.column_stack([np.interp(covered, reached, c) for c in corners.T]))

    def follow(self, places: Floats) -> "Actor":
        """Walk through `places` (N, 2), one each STEP, facing the way ahead."""
        x, y, heading, phase, _ = self._path.values[-1]
        window = np.hanning(_EASING_STEPS)
        padded = np.pad(places, ((_EASING_STEPS - 1,) * 2, (0, 0)), mode="edge")
        places = np.column_stack([np.convolve(c, window / window.sum(), "valid") for c in padded.T])
        samples = []
        for next_x, next_y in places.tolist():
            speed = math.hypot(next_x - x, next_y - y) / STEP
            if speed > _CREEP:
                turn = _shortest(math.degrees(math.atan2(next_y - y, next_x - x)) - heading)
                heading += min(max(turn, -_TURN_RATE * STEP), _TURN_RATE * STEP)
            # People gain speed by longer and by quicker steps in equal parts.
            amplitude = math.sqrt(speed / _FULL_STRIDE_SPEED)
            phase += math.tau * STEP * amplitude * _FULL_STRIDE_SPEED / (1.4 * self.body.scale)
            x, y = next_x, next_y
            samples.append((x, y, heading, phase, amplitude))
        return self._travel(np.array([*samples, (x, y, heading, phase, 0)]))

    def face(self, heading: float) -> "Actor":
        """Turn on the spot."""
        last = self._path.values[-1]
        turn = _shortest(heading - last[2])
        progress = _smooth(_progress(0.2 + abs(turn) / _TURN_RATE))
        return self._travel(last + progress * (0, 0, turn, 0, 0))

    def move(self, pose: Pose, seconds: float, posture: str = "standing") -> "Actor":
        """Change to `pose`, starting and ending gently."""
        share = _smooth(_progress(seconds))
        return self._change((1 - share) * self._poses.values[-1] + share * pose, posture)

    def drop(self, toward: Pose, pose: Pose, seconds: float, posture: str) -> "Actor":
        """Gather speed until `pose` stops the body, on a curve that bends `toward` another."""
        share = _progress(seconds) ** 2
        first = self._poses.values[-1]
        curve = (1 - share) ** 2 * first + 2 * share * (1 - share) * toward + share**2 * pose
        return self._change(curve, posture)

    def fall(self, toward: Pose, pose: Pose, seconds: float) -> "Actor":
        """Drop to the floor, and count that as a fall."""
        self.fall_time = self.clock
        return self.drop(toward, pose, seconds, "lying")

    def place(self, time: float) -> Floats:
        """The 4x4 pose of the spot on the floor where the person stands at `time`."""
        return placed(*self._path.at(time)[:3])

    def figure(self, time: float) -> Figure:
        """The body at `time`, in the world."""
        x, y, heading, phase, amplitude = self._path.at(time).tolist()
        pose = _striding(Pose(*self._poses.at(time).tolist()), phase, amplitude)
        return self.body.figure(pose, placed(x, y, heading), planted=max(1 - 2 * amplitude, 0))

    def posture(self, time: float) -> str:
        """Standing, sitting or lying; unknown between two of them, bent over or crouching."""
        return next(name for since, name in reversed(self._postures) if since <= time)

    def _travel(self, samples: Floats) -> "Actor":
        self._path.extend(self.clock, samples)
        return self.wait(STEP * len(samples))

    def _change(self, poses: Floats, posture: str) -> "Actor":
        if posture != self._postures[-1][1]:
            self._postures += [(self.clock, "unknown"), (self.clock + STEP * len(poses), posture)]
        self._poses.extend(self.clock, poses)
        return self.wait(STEP * len(poses))


def _striding(pose: Pose, phase: float, amplitude: float) -> Pose:
    """`pose` with the gait laid over it. Arms that hold or reach for something do not swing."""
    swing = amplitude * math.sin(phase)
    left_lift = amplitude * max(math.cos(phase + 0.45), 0) ** 2
    right_lift = amplitude * max(-math.cos(phase + 0.45), 0) ** 2
    free = max(1 - max(abs(pose.left_shoulder), abs(pose.right_shoulder)) / 20, 0)
    return pose._replace(
        bend=pose.bend + 3 * amplitude,
        twist=pose.twist + 5 * swing,
        left_hip=pose.left_hip + 20 * swing + 18 * left_lift,
        right_hip=pose.right_hip - 20 * swing + 18 * right_lift,
        left_knee=pose.left_knee + 58 * left_lift,
        right_knee=pose.right_knee + 58 * right_lift,
        left_shoulder=pose.left_shoulder - 18 * free * swing,
        right_shoulder=pose.right_shoulder + 18 * free * swing,
        left_elbow=pose.left_elbow + 10 * free * (amplitude - swing),
        right_elbow=pose.right_elbow + 10 * free * (amplitude + swing),
    )


def _progress(seconds: float) -> Floats:
    """A column that rises evenly to 1 in `seconds`."""
    return np.linspace(0, 1, max(round(seconds / STEP), 1) + 1)[1:, None]


def _smooth(progress: Floats) -> Floats:
    return progress * progress * (3 - 2 * progress)


def _shortest(degrees: float) -> float:
    return (degrees + 180) % 360 - 180
