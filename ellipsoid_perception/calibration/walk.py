"""Calibration from clouds in which someone walks about, for the command line and the node alike.

The cameras' poses are not known yet, so each gets a tracker of its own.
"""

import logging
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median_low

import numpy as np

from ellipsoid_perception.calibration.file import Calibration, CalibrationError, save_calibration
from ellipsoid_perception.calibration.head_depth import deepen, depth_correction
from ellipsoid_perception.calibration.head_observations import HeadObservations
from ellipsoid_perception.calibration.icp import within_range
from ellipsoid_perception.calibration.lone_camera import place_on_floor
from ellipsoid_perception.calibration.report import describe, describe_lone, publisher_commands
from ellipsoid_perception.calibration.solver import solve
from ellipsoid_perception.calibration.view import View
from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.config import Config, parse_zones
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import FileError, check_writable, refuse_overwrite
from ellipsoid_perception.pictures.calibration import save_picture
from ellipsoid_perception.results import Person
from ellipsoid_perception.sensors.cloud import Cloud, CloudError
from ellipsoid_perception.sensors.placement import Placer
from ellipsoid_perception.sensors.projection import viewing_axis
from ellipsoid_perception.sensors.scan import as_xyz
from ellipsoid_perception.sensors.transforms import Transforms, TransformTree
from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

# The settings that hold without a world frame.
SETTINGS = (
    "cloud_scale",
    "depth_unit",
    "voxel_size",
    "max_range",
    "background_time",
    "min_height",
    "max_height",
)

_SENSOR = "camera"
# Heads are kept at 15 Hz at most, and only the latest five minutes' worth: more adds nothing.
_MIN_INTERVAL_NS = 60_000_000
_MAX_OBSERVATIONS = 5000
# A head counts as seen if this many of the person's points lie within this many metres of it.
_MIN_HEAD_POINTS, _HEAD_REACH = 8, 0.16
# Cameras whose stamps lag their arrivals alike, within this, are taken to share a clock.
_SAME_CLOCK_NS = 500_000_000
# The longest gap between two observations that still counts as time in view: the slowest period.
_MAX_PERIOD_NS = 1_300_000_000


@dataclass(frozen=True)
class OutputPaths:
    """Where a calibration and its picture go."""

    calibration: Path
    picture: Path

    @classmethod
    def checked(
        cls, calibration: Path, picture: Path | None, inputs: Sequence[str | Path | None]
    ) -> "OutputPaths":
        """Refuse, before anyone walks, what cannot be written or would overwrite an input."""
        check_writable(calibration)
        picture = picture or calibration.with_suffix(".png")
        if picture.suffix.lower() != ".png" or picture.resolve() == calibration.resolve():
            raise FileError(f"the picture {picture} must be a .png file other than the output")
        check_writable(picture)
        for path in (calibration, picture):
            refuse_overwrite(path, inputs)
        return cls(calibration, picture)


class WalkRecorder:
    """Takes the clouds of `topics` in the order of their arrival. They need not be paired."""

    def __init__(self, topics: Iterable[str], config: Config | None = None) -> None:
        given = config or Config()
        own = Config(**{name: getattr(given, name) for name in SETTINGS})
        self._cameras = {topic: _Camera(own) for topic in topics}
        self._zones = parse_zones(given.zones)
        self._placer = Placer(list(self._cameras), TransformTree())

    def warm_up(self) -> None:
        """Compile the kernels, so that the first seconds of a live walk are not lost."""
        next(iter(self._cameras.values())).tracker.warm_up(every_model=False)

    def add(self, cloud: Cloud, arrival_ns: int) -> None:
        try:
            self._cameras[cloud.topic].add(cloud, arrival_ns)
        except InputError as error:
            self.refuse(cloud.topic, error)
        else:
            self._placer.note(cloud)

    def refuse(self, topic: str, error: InputError) -> None:
        """Note a message that cannot be used. Only each topic's first is logged."""
        camera = self._cameras[topic]
        if camera.fault is None:
            logger.warning("refused a message of %r: %s", topic, error)
        camera.fault = str(error)

    def seconds_in_view(self) -> dict[str, float]:
        """For how long each topic has shown a head or, for a single camera, anything."""
        if len(self._cameras) == 1:
            return {topic: camera.seen_ns * 1e-9 for topic, camera in self._cameras.items()}
        return {topic: camera.in_view_ns * 1e-9 for topic, camera in self._cameras.items()}

    def views(self, calibrated: Collection[str] = ()) -> dict[str, View]:
        """Each camera's view so far, under the name that a calibration file gives it."""
        for topic, camera in self._cameras.items():
            if not camera.lags_ns:
                cause = camera.fault or "check the camera and the topic's name"
                raise CalibrationError(f"{topic} gave no cloud that could be used: {cause}")
        first = next(iter(self._cameras.values()))
        views = {}
        for topic, camera in self._cameras.items():
            shift_ns = median_low(camera.lags_ns) - median_low(first.lags_ns)
            shift_ns *= abs(shift_ns) > _SAME_CLOCK_NS
            scene = camera.scene()
            heads = camera.observations(first.time_ns + shift_ns)
            heads = heads.subset(_clear_of_the_edges(heads.points, scene))
            views[self._placer.name(topic, calibrated)] = View(
                scene, heads, shift_ns * 1e-9, camera.up
            )
        return views

    def calibrate(
        self,
        outputs: OutputPaths,
        initial: Calibration | None = None,
        transforms: Transforms | None = None,
    ) -> list[str]:
        """Solve, write the file and the picture, and return the lines of the report."""
        views = self.views(initial.poses if initial else ())
        if len(views) == 1:
            ((name, view),) = views.items()
            solution, calibration = None, place_on_floor(name, view, initial)
            report = describe_lone(name, view, calibration)
        else:
            solution = solve(views, initial)
            calibration, report = solution.calibration, describe(solution)
        save_calibration(calibration, outputs.calibration)
        save_picture(outputs.picture, views, calibration, self._zones, solution)
        by_topic = [topic.lstrip("/") for topic in self._cameras]
        return [
            *report,
            "",
            "To publish the poses on TF instead of giving the file:",
            *publisher_commands(calibration, by_topic, transforms or TransformTree()),
            "",
            f"Wrote {outputs.calibration} and {outputs.picture}",
        ]


@dataclass(frozen=True, eq=False)
class _Head:
    """`track` is how often time had started over, and the person's id."""

    time_ns: int
    track: tuple[int, int]
    centre: Floats
    correction: float


class _Camera:
    def __init__(self, config: Config) -> None:
        self.tracker = PeopleTracker(config=config)
        self.fault: str | None = None
        self.time_ns = 0
        self.seen_ns = self.in_view_ns = 0  # how long it has delivered, and shown a head
        self.up: Floats | None = None  # as the tracker had it when it last saw a head
        self.lags_ns: deque[int] = deque(maxlen=_MAX_OBSERVATIONS)
        self._heads: deque[_Head] = deque(maxlen=_MAX_OBSERVATIONS)
        self._kept_ns = 0
        self._restarts = 0
        self._latest: tuple[Cloud, int] | None = None

    def add(self, cloud: Cloud, arrival_ns: int) -> None:
        if cloud.is_foreground:
            raise CloudError("it holds only foreground: calibrate from the camera's own topic")
        time_ns = cloud.stamp_ns or arrival_ns
        if self._latest and cloud.stamp_ns == self._latest[0].stamp_ns:
            time_ns = self.time_ns + arrival_ns - self._latest[1]  # Its clock stands still.
        frame = self.tracker.update({_SENSOR: cloud.xyz}, time_ns)
        self._restarts += time_ns < self.time_ns
        self.time_ns, self._latest = time_ns, (cloud, arrival_ns)
        self.lags_ns.append(time_ns - arrival_ns)

        interval_ns = abs(time_ns - self._kept_ns)
        if interval_ns < _MIN_INTERVAL_NS:
            return
        self._kept_ns = time_ns
        interval_ns *= interval_ns < _MAX_PERIOD_NS
        self.seen_ns += interval_ns
        seen = {
            person.id: head for person in frame.people if (head := _seen_head(person)) is not None
        }
        if seen:
            self.up = frame.up
            self.in_view_ns += interval_ns
            xyz = as_xyz(cloud.xyz, self.tracker.config.cloud_scale)
            for person, centre in seen.items():
                correction = depth_correction(xyz, centre, frame.up)
                self._heads.append(_Head(time_ns, (self._restarts, person), centre, correction))

    def observations(self, origin_ns: int) -> HeadObservations:
        numbers: dict[tuple[int, int], int] = {}
        tracks = np.array([numbers.setdefault(h.track, len(numbers)) for h in self._heads], int)
        points = np.array([head.centre for head in self._heads]).reshape(-1, 3)
        corrections = np.array([head.correction for head in self._heads])
        for track in np.unique(tracks[np.isfinite(corrections)]):
            own = tracks == track
            points[own] = deepen(points[own], float(np.nanmedian(corrections[own])))
        times = np.array([(head.time_ns - origin_ns) * 1e-9 for head in self._heads])
        return HeadObservations(times, points, tracks)

    def scene(self) -> Floats:
        """The learned background or, from a recording too short to learn it, the last cloud."""
        scene = self.tracker.static_scene(_SENSOR)
        if scene is None and self._latest:
            scene = as_xyz(self._latest[0].xyz, self.tracker.config.cloud_scale)
        return within_range(np.empty((0, 3)) if scene is None else scene)


def _seen_head(person: Person) -> Floats | None:
    """The head's centre, unless the head is hidden and the tracker only supposes it there."""
    head = next(part.center for part in person.ellipsoids if part.part == "head")
    near = np.linalg.norm(person.points - head, axis=1) < _HEAD_REACH
    return np.array(head, float) if near.sum() >= _MIN_HEAD_POINTS else None


def _clear_of_the_edges(heads: Floats, scene: Floats) -> Mask:
    """Which `heads` (N, 3) lie wholly within the field of view that `scene` spans."""
    view = viewing_axis(scene) if len(scene) else None
    if view is None:
        return np.ones(len(heads), bool)
    axis, sign = view
    across = [(axis + 1) % 3, (axis + 2) % 3]
    half_field = np.quantile(np.abs(scene[:, across] / scene[:, [axis]]), 0.999, axis=0)
    room = half_field * sign * heads[:, [axis]] - np.abs(heads[:, across])
    return (room > _HEAD_REACH).all(axis=1)
