"""From decoded clouds to frames: the part that the node and `track` have in common."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.results import Frame
from ellipsoid_perception.robot.locator import LinkLocator
from ellipsoid_perception.sensors.cloud import Cloud, CloudError, Foreground
from ellipsoid_perception.sensors.placement import Placer
from ellipsoid_perception.sensors.synchronisation import Delivery, Group, Synchroniser
from ellipsoid_perception.sensors.transforms import Transforms, TransformTree

if TYPE_CHECKING:
    from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

# A sensor's faults are logged at most this often.
_THROTTLE_NS = 10 * 10**9
# The longest that a moving sensor's cloud is held for TF to reach its stamp.
POSE_WAIT_NS = 2 * 10**8
# A replay takes ICP's result this many seconds of stamps after its start, about when a live node
# would, and whatever the machine's load.
_ICP_TIME = 3.0


@dataclass(frozen=True)
class SensorHealth:
    """The state of one topic.

    `name` is the sensor's key in the tracker's status. `refused` counts messages that could not be
    decoded, placed or used, and `fault` says why, until one is used again. `finding` says which
    check the sensor has failed, and the remedy.
    """

    name: str
    delivery: Delivery
    refused: int
    fault: str | None
    finding: str | None = None


@dataclass
class _Faults:
    count: int = 0
    current: str | None = None
    logged_ns: int | None = None


class Stream:
    """Pairs the clouds of `topics`, places their sensors and runs `tracker` on them.

    A faulty sensor is logged and left out, and the others go on. Arrival times are nanoseconds on
    a clock that never goes back. If that clock is near the stamps' own, the right camera is blamed
    when two disagree. Not thread-safe.
    """

    def __init__(
        self, tracker: "PeopleTracker", topics: Iterable[str], transforms: Transforms | None = None
    ) -> None:
        self._tracker = tracker
        self._faults = {topic: _Faults() for topic in topics}
        self._synchroniser = Synchroniser(self._faults)
        self._links = LinkLocator(tracker.robot, transforms or TransformTree())
        self._placer = Placer(list(self._faults), self._links)
        self._held: deque[tuple[int, Group]] = deque()  # each with the end of its wait for TF
        self._now_ns = 0
        self._quiet = False
        self._frame_id = ""  # that of the latest results
        self.scene: dict[str, tuple[Cloud, Floats | None]] = {}
        """The clouds of the latest frame by sensor, each with its pose in that frame, if any."""

    def add(self, cloud: Cloud, arrival_ns: int) -> None:
        """Queue a cloud, which costs microseconds. Follow it with `poll`."""
        self._now_ns = arrival_ns
        self._placer.note(cloud)
        self._synchroniser.add(cloud, arrival_ns)

    def refuse(self, topic: str, error: InputError, arrival_ns: int) -> None:
        """Count and log, throttled, a message that could not be used."""
        faults = self._faults[topic]
        faults.count += 1
        faults.current = str(error)
        due = faults.logged_ns is None or arrival_ns - faults.logged_ns >= _THROTTLE_NS
        if due and not self._quiet:
            faults.logged_ns = arrival_ns
            logger.warning("refused a message of %r: %s", topic, error)

    def poll(self, now_ns: int) -> Frame | None:
        """Track the newest group that is ready, dropping older ones.

        Call it after each `add`, and every 20 ms or so: that ends the wait for a cloud that is
        lost, and for a pose that came after its cloud.
        """
        self._now_ns, held = now_ns, self._held
        held.extend((now_ns + POSE_WAIT_NS, group) for group in self._synchroniser.take(now_ns))
        ready = []
        while held and (now_ns >= held[0][0] or not self._awaits_pose(held[0][1])):
            ready.append(held.popleft()[1])
        for group in ready[:-1]:
            self._synchroniser.drop(group)
        return self._track(ready[-1]) if ready else None

    def replay(self, arrivals: Iterable[tuple[int, str, Cloud | InputError]]) -> Iterator[Frame]:
        """Track every group of a recording, given as (arrival, topic, cloud or why it is none).

        If nothing in it can be used, the reason is raised instead of logged.
        """
        self._quiet = True
        for frame in filter(None, map(self._track, self._all_groups(arrivals))):
            self._tracker.wait_for_refinement(_ICP_TIME)
            yield frame
        self._tracker.wait_for_refinement()
        if self._quiet:
            raise CloudError(self._why_nothing())

    def health(self, now_ns: int | None = None) -> dict[str, SensorHealth]:
        """The state of each topic at the arrival time `now_ns`, by default the latest."""
        now_ns = self._now_ns if now_ns is None else now_ns
        names = {topic: self._placer.name(topic, self._calibrated()) for topic in self._faults}
        findings = self._tracker.status().faults
        return {
            topic: SensorHealth(
                names[topic],
                self._synchroniser.delivery(topic, now_ns),
                faults.count,
                faults.current,
                findings.get(names[topic]),
            )
            for topic, faults in self._faults.items()
        }

    def _all_groups(
        self, arrivals: Iterable[tuple[int, str, Cloud | InputError]]
    ) -> Iterator[Group]:
        for arrival_ns, topic, cloud in arrivals:
            yield from self._synchroniser.take(arrival_ns)
            if isinstance(cloud, Cloud):
                self.add(cloud, arrival_ns)
                yield from self._synchroniser.take(arrival_ns)
            else:
                self.refuse(topic, cloud, arrival_ns)
        yield from self._synchroniser.take(None)

    def _why_nothing(self) -> str:
        for topic, faults in self._faults.items():
            if faults.current:  # The error of a cloud file names the file already.
                return faults.current if topic in faults.current else f"{topic}: {faults.current}"
        return "the recording holds no cloud: record it again"

    def _calibrated(self) -> Mapping[str, Floats]:
        return self._tracker.calibration.poses if self._tracker.calibration else {}

    def _world(self) -> str:
        return (self._tracker.calibration or self._tracker.config).world_frame

    def _awaits_pose(self, group: Group) -> bool:
        world, calibrated = self._world(), self._calibrated()
        if self._links.awaits(self._frame_id or world, group.stamp_ns):
            return True
        return any(self._placer.awaits_pose(cloud, world, calibrated) for cloud in group.clouds)

    def _track(self, group: Group) -> Frame | None:
        clouds, poses = self._place(group)
        while clouds:
            points = {
                name: Foreground(cloud.xyz.reshape(-1, 3)) if cloud.is_foreground else cloud.points
                for name, cloud in clouds.items()
            }
            known = {*poses, *self._calibrated()}
            unposed = (cloud.frame_id for name, cloud in clouds.items() if name not in known)
            self._frame_id = next(unposed, self._placer.stand_in) or self._world()
            links = self._links.locate(self._frame_id, group.stamp_ns)
            try:
                frame = self._tracker.update(points, group.time_ns, poses or None, links)
            except InputError as error:
                culprit = getattr(error, "sensor", None)
                for name in [culprit] if culprit in clouds else list(clouds):
                    self.refuse(clouds.pop(name).topic, error, self._now_ns)
                    poses.pop(name, None)
            else:
                self._note_success(clouds, poses)
                return self._labelled(frame, group)
        return None

    def _labelled(self, frame: Frame, group: Group) -> Frame:
        """`frame` with the stamp of a cloud that was used, and the true name of its coordinates."""
        stamps = [cloud.stamp_ns for cloud, _ in self.scene.values()]
        unposed = (cloud.frame_id for cloud, pose in self.scene.values() if pose is None)
        return replace(
            frame,
            stamp_ns=group.stamp_ns if group.stamp_ns in stamps else max(stamps),
            frame_id=next(unposed, self._placer.stand_in) or frame.frame_id,
        )

    def _place(self, group: Group) -> tuple[dict[str, Cloud], dict[str, Floats]]:
        """The clouds that can be placed and the poses that the tracker lacks, by sensor."""
        clouds, poses = {}, {}
        for cloud in group.clouds:
            try:
                placement = self._placer.place(cloud, self._world(), self._calibrated())
            except CloudError as error:
                self.refuse(cloud.topic, error, self._now_ns)
                continue
            clouds[placement.name] = cloud
            if placement.world_from_sensor is not None:
                poses[placement.name] = placement.world_from_sensor
        return clouds, poses

    def _note_success(self, clouds: dict[str, Cloud], poses: dict[str, Floats]) -> None:
        if self._quiet:
            self._quiet = False
            for topic, faults in self._faults.items():
                if faults.current:
                    faults.logged_ns = self._now_ns
                    logger.warning("refused a message of %r: %s", topic, faults.current)
        for cloud in clouds.values():
            self._faults[cloud.topic].current = None
        known = {**poses, **self._calibrated()}
        self.scene = {name: (cloud, known.get(name)) for name, cloud in clouds.items()}
