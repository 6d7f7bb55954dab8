"""What the tracker gives its users. Imports no stage."""

import math
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.anatomy import feet
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.dynamics import Dynamics
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.geometry import rotation_from_quaternion
from ellipsoid_perception.core.kernels import kernel
from ellipsoid_perception.mixture.geometry import surface_distance

# The index of a name is its code in the `~/ellipsoids` topic: append, never reorder.
PARTS = ("head", "body", "torso", "arm", "leg", "part")
POSTURES = ("unknown", "standing", "sitting", "lying")
VISIBILITIES = ("visible", "covered", "hidden")
ALARM_TYPES = ("fall", "down", "no_movement", "out_of_bed", "blind")  # the most urgent first
_DIGITS = 4  # in a record: a tenth of a millimetre
_LIMB_SPREAD, _LIMB_TIME = 0.12, 0.3  # m that joints stray about the centre, within so many s


class _Result:
    def __setstate__(self, state: dict[str, Any]) -> None:
        """What an earlier release pickled lacks the later fields."""
        for each in fields(self):  # type: ignore[arg-type]
            if each.default_factory is not MISSING:
                state.setdefault(each.name, each.default_factory())
        vars(self).update(state)
        getattr(self, "__post_init__", lambda: None)()


@dataclass(frozen=True, eq=False)
class Ellipsoid(_Result):
    """One component of a person's mixture.

    `semi_axes` (3,) follow the axes of `orientation`, a unit quaternion (x, y, z, w) that is
    continuous from frame to frame. `sigma` is the shell's thickness relative to its size.
    `name` says which part it is, such as "left_forearm"; it is `part` where no more is known.
    """

    part: str
    center: Floats
    semi_axes: Floats
    orientation: Floats
    sigma: float
    weight: float
    name: str = ""

    def __post_init__(self) -> None:
        if not self.name:
            object.__setattr__(self, "name", self.part)

    @property
    def rotation(self) -> Floats:
        """The matrix (3, 3) whose columns are the ellipsoid's axes."""
        return rotation_from_quaternion(self.orientation)

    def to_dict(self) -> dict[str, Any]:
        return {
            "part": self.part,
            "name": self.name,
            "center": _rounded(self.center),
            "semi_axes": _rounded(self.semi_axes),
            "orientation": _rounded(self.orientation, 8),
            "sigma": round(self.sigma, _DIGITS),
            "weight": round(self.weight, _DIGITS),
        }


@dataclass(frozen=True, eq=False)
class Person(_Result):
    """One person in one frame. `points` (N, 3) are the points segmented as theirs.

    `joints` are by name, and `joint_errors` give each one's standard deviation along any axis;
    both are empty for a body model without joints. `segments` are the finest ellipsoids that were
    fitted, which `ellipsoids` may summarise.

    `visibility` is one of `VISIBILITIES`. `covariance` (6, 6) is that of `position`, then
    `velocity`, and `dynamics` is the model by which `predict` carries them on.
    """

    id: int
    position: Floats
    velocity: Floats
    height: float
    posture: str
    confidence: float
    ellipsoids: tuple[Ellipsoid, ...]
    points: Floats
    joints: dict[str, Floats] = field(default_factory=dict)
    joint_errors: dict[str, float] = field(default_factory=dict)
    segments: tuple[Ellipsoid, ...] = ()
    visibility: str = "visible"
    covariance: Floats = field(default_factory=lambda: np.diag([0.1**2] * 3 + [0.2**2] * 3))
    dynamics: Dynamics = field(default_factory=Dynamics, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "segments", self.segments or self.ellipsoids)

    def predict(self, seconds: float) -> "Person":
        """This person after so many `seconds`, in the same pose, and known less well."""
        if not 0 <= seconds < math.inf:
            raise InputError(f"Nobody can be predicted {seconds} s ahead: give 0 s or more.")
        transition, noise = self.dynamics.step(seconds)
        state = transition @ np.append(self.position, self.velocity)
        covariance = transition @ self.covariance @ transition.T + noise
        shift, growth = state[:3] - self.position, (covariance - self.covariance).diagonal()[:3]
        straying = -_LIMB_SPREAD * math.expm1(-seconds / _LIMB_TIME)
        added = math.sqrt(max(growth.mean(), 0.0) + straying**2)
        return replace(
            self,
            position=state[:3],
            velocity=state[3:],
            covariance=covariance,
            ellipsoids=tuple(replace(part, center=part.center + shift) for part in self.ellipsoids),
            segments=tuple(replace(part, center=part.center + shift) for part in self.segments),
            points=self.points + shift.astype(self.points.dtype),
            joints={name: place + shift for name, place in self.joints.items()},
            joint_errors={name: math.hypot(e, added) for name, e in self.joint_errors.items()},
        )

    def __repr__(self) -> str:
        place = ", ".join(f"{value:.2f}" for value in self.position)
        size = f"{self.height:.2f} m high, {np.linalg.norm(self.velocity):.1f} m/s"
        return f"<Person {self.id}: {self.posture} at ({place}), {size}>"

    def distance_to(self, points: ArrayLike) -> float | Floats:
        """Distance from a point (3,), or each of (N, 3), to the nearest surface; 0 inside.

        The person's own `points` count too, so nothing that a camera saw of them is left out.
        So do their feet, which a camera cannot tell from the floor.
        """
        probes = np.asarray(points, np.float64)
        if probes.ndim not in (1, 2) or probes.shape[-1] != 3:
            raise InputError(f"Points of shape {probes.shape} have no distance: pass x, y, z.")
        gaps = [
            surface_distance(probes.reshape(-1, 3), part.center, part.semi_axes, part.rotation)
            for part in self.segments
        ]
        rows = np.array(probes.reshape(-1, 3), order="C")
        for spheres, radius in ((self.points, 0.0), feet(self.joints)):
            gaps.append(_nearest(rows, np.array(spheres.T, np.float64, order="C")) - radius)
        distances = np.maximum(np.min(gaps, axis=0), 0.0)
        return float(distances[0]) if probes.ndim == 1 else distances

    def to_dict(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "position": _rounded(self.position),
            "velocity": _rounded(self.velocity),
            "height": round(self.height, _DIGITS),
            "posture": self.posture,
            "confidence": round(self.confidence, _DIGITS),
            "ellipsoids": [ellipsoid.to_dict() for ellipsoid in self.ellipsoids],
            "joints": {name: _rounded(place) for name, place in self.joints.items()},
            "joint_errors": {name: round(e, _DIGITS) for name, e in self.joint_errors.items()},
            "visibility": self.visibility,
            "covariance": np.round(self.covariance, 2 * _DIGITS).tolist(),
        }


@dataclass(frozen=True)
class Event:
    """Something that happened to person `id`: `fall`, `down`, or `enter` or `leave` of `zone`.

    The `reason` of a `leave` is "walked_out", or "lost" if they went out of sight where they were.
    """

    type: str
    id: int
    zone: str | None = None
    reason: str | None = field(default=None, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Alarm:
    """An alarm that stands: it goes once it is `acknowledged` and its cause has `ended`.

    `key` names it for `PeopleTracker.acknowledge`, and `since_ns` is the stamp at which it was
    raised. `type` is one of `ALARM_TYPES`. A `blind` alarm has no `id` and no `position`.
    """

    key: int
    type: str
    since_ns: int
    id: int | None = None
    zone: str | None = None
    position: tuple[float, ...] | None = None
    probability: float = 1.0
    acknowledged: bool = False
    ended: bool = False

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "position": self.position and list(self.position)}


@dataclass(frozen=True)
class Bed:
    """The zone `zone`, which is `occupied` from when someone gets in until they are seen out."""

    zone: str
    occupied: bool


@dataclass(frozen=True, eq=False)
class Clearance:
    """The gap between the `segment` of person `id` and the robot's `link`, which are the nearest.

    It runs from `on_person` (3,) to `on_robot` (3,). `speed` is the rate at which it closes,
    whoever moves. Unrecognised foreground has the id 0 and no segment.
    """

    id: int
    link: str
    segment: str | None
    distance: float
    speed: float
    on_robot: Floats
    on_person: Floats

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: round(getattr(self, name), _DIGITS) for name in ("distance", "speed")}
        ends = {"on_robot": _rounded(self.on_robot), "on_person": _rounded(self.on_person)}
        return {**vars(self), **numbers, **ends}


@dataclass(frozen=True, eq=False)
class Frame(_Result):
    """The people at one stamp, in the frame `frame_id`, in which `up` (3,) is against gravity.

    `zones` gives the ids inside each configured zone. `unrecognised` (N, 3) is sizeable foreground
    that is no person. `blind` is true when no sensor gave usable points, so that an empty `people`
    does not mean an empty room. `alarms` are those that stand, oldest first, blind or not.

    `occluded` are those whom a thing has hidden for some seconds, as they were last seen. They are
    not among `people`, but count for zones, separation and clearances: `everyone` holds both.

    With a robot, `clearances` come nearest first, and `robot_surface` (N, 3) draws it.
    `speed_scale` is the share of its speed that it may use. That is 0 when blind, and while
    `robot_fault` says why the robot's place is not known.
    """

    stamp_ns: int
    frame_id: str
    people: tuple[Person, ...]
    events: tuple[Event, ...]
    zones: dict[str, tuple[int, ...]]
    unrecognised: Floats
    blind: bool
    up: Floats = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))
    alarms: tuple[Alarm, ...] = ()
    beds: tuple[Bed, ...] = ()
    clearances: tuple[Clearance, ...] = ()
    speed_scale: float = 0.0
    robot_fault: str | None = None
    robot_surface: Floats | None = None
    occluded: tuple[Person, ...] = ()

    @property
    def everyone(self) -> tuple[Person, ...]:
        return self.people + self.occluded

    def __repr__(self) -> str:
        """A line for the frame, one for each person, and one for each other kind of result."""
        count = {0: "nobody", 1: "1 person"}.get(len(self.people), f"{len(self.people)} people")
        lines = [f"Frame at {self.stamp_ns} ns in {self.frame_id!r}: "]
        lines[0] += "blind" if self.blind else count
        others = {
            "events": [f"{e.id} {e.type} {e.zone or ''}".strip() for e in self.events],
            "zones": [f"{name} {list(ids)}" for name, ids in self.zones.items()],
            "alarms": [alarm.type for alarm in self.alarms],
        }
        lines += map(repr, self.people)
        lines += [f"{kind}: {', '.join(items)}" for kind, items in others.items() if items]
        return "<" + "\n  ".join(lines) + ">"

    def separation(self, points: ArrayLike, unrecognised: bool = False) -> float:
        """The least distance from `points` (N, 3) to anyone; infinite for nobody, NaN when blind.

        With `unrecognised`, foreground that is no person counts too.
        """
        if self.blind:
            return math.nan
        probes = np.asarray(points, np.float64).reshape(-1, 3)
        gaps = [person.distance_to(probes) for person in self.everyone]
        if unrecognised:
            gaps += [np.linalg.norm(self.unrecognised - probe, axis=1) for probe in probes]
        return min((float(np.min(gap, initial=math.inf)) for gap in gaps), default=math.inf)

    def to_dict(self) -> dict[str, Any]:
        """The record: plain values, ready for JSON."""
        return {
            "stamp_ns": self.stamp_ns,
            "frame_id": self.frame_id,
            "people": [person.to_dict() for person in self.people],
            "occluded": [person.to_dict() for person in self.occluded],
            "events": [event.to_dict() for event in self.events],
            "zones": {name: list(ids) for name, ids in self.zones.items()},
            "blind": self.blind,
            "alarms": [alarm.to_dict() for alarm in self.alarms],
            "beds": {bed.zone: bed.occupied for bed in self.beds},
            "clearances": [clearance.to_dict() for clearance in self.clearances],
            "speed_scale": round(self.speed_scale, _DIGITS),
        }


@dataclass(frozen=True)
class TrackerStatus:
    """Each sensor's state, and in words what became of the `calibration`'s refinement.

    A state is "learning", "ok", "blind", "bumped", "moving" or "misplaced". `faults` gives the
    cause and the remedy for each sensor that has failed a check. One that is "ok" stays in use.
    """

    sensors: dict[str, str]
    calibration: str
    faults: dict[str, str] = field(default_factory=dict)


@kernel
def _nearest(probes: Floats, columns: Floats) -> Floats:
    """The distance from each of `probes` (N, 3) to the nearest of the points `columns` (3, M)."""
    distances = np.empty(len(probes))
    for i in range(len(probes)):
        least = np.inf
        for j in range(columns.shape[1]):
            x, y = columns[0, j] - probes[i, 0], columns[1, j] - probes[i, 1]
            least = min(least, x * x + y * y + (columns[2, j] - probes[i, 2]) ** 2)
        distances[i] = np.sqrt(least)
    return distances


def _rounded(values: Floats, digits: int = _DIGITS) -> list[float]:
    return [round(value, digits) for value in np.asarray(values).tolist()]
