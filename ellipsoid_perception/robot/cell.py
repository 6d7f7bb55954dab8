"""`RobotCell`: all that a tracker does about a robot, one call for each stage of a frame."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ellipsoid_perception.core.arrays import Floats, Mask
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.core.geometry import transform_points
from ellipsoid_perception.detection.clusters import Clusters
from ellipsoid_perception.results import Frame
from ellipsoid_perception.robot.backgrounds import RobotShadow
from ellipsoid_perception.robot.clearances import ClearanceMonitor
from ellipsoid_perception.robot.description import RobotError, read_urdf
from ellipsoid_perception.robot.joint_states import JointStates
from ellipsoid_perception.robot.mask import on_surface, robot_mask
from ellipsoid_perception.robot.model import PosedRobot, RobotModel
from ellipsoid_perception.robot.speed import allowed_scale, protective_distance, recovered
from ellipsoid_perception.scene.room import RoomModel, Voxels
from ellipsoid_perception.scene.sensor import Sensor
from ellipsoid_perception.sensors.cloud import Foreground
from ellipsoid_perception.sensors.scan import as_xyz

logger = logging.getLogger(__name__)

_WRIST_AREA = 0.012  # m²; what a camera sees of a hand and a wrist
_LONGEST_PERIOD = 1.3  # s; frames farther apart say nothing of the robot's motion
_THROTTLE_NS = 10 * 10**9  # between log lines about a fault that comes and goes
_NAMED_LINKS = 3  # in a message
_RIGID = 0.02  # by which the axes of a pose may differ from orthonormal ones
_NO_POINTS = np.empty((0, 3), np.float32)


class RobotCell:
    """The robot of the settings, if they name one. `model` is None until it is described.

    `fault` says why the robot's place is not known in this frame. It is logged once it has lasted
    for `patience` seconds. `joints` stand in for TF while it `needs_joint_states`.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.model: RobotModel | None = None
        self.fault: str | None = None
        self.patience = 0.0
        self._say_ns: int | None = None  # when the fault is to be logged, unless it has been
        self._said_ns: int | None = None
        self.joints, self.needs_joint_states = JointStates(), True
        self._bare: RobotModel | None = None  # without its attachments
        self._description: str | None = None
        self._refusal = ""
        self._links: dict[str, Floats] = {}  # the latest pose of each
        self._before: dict[str, Floats] = {}  # and the one a frame earlier
        self._robot: PosedRobot | None = None
        self._sensor_from_world: dict[str, Floats] = {}
        self._in_view: dict[str, PosedRobot] = {}
        self._shadows: defaultdict[str, RobotShadow] = defaultdict(RobotShadow)
        self._fused: list[Sensor] = []
        self._clearances = ClearanceMonitor()
        self._unrecognised: Floats | None = None
        self._stamp_ns: int | None = None
        self._period, self._scale, self._learning = 0.0, 0.0, False
        if config.robot_description:
            self.describe(config.robot_description)

    @property
    def is_expected(self) -> bool:
        """Whether there is a robot, though its description may be still to come."""
        return bool(self.model or self.config.robot_description_topic)

    def describe(self, description: str) -> None:
        """Load a URDF's path or XML. If it cannot be used, the tracker is blind until one can."""
        if description == self._description:
            return
        self._description, self._links, self.model, self._bare = description, {}, None, None
        try:
            bare = RobotModel.from_links(read_urdf(description))
            self.model, self._bare = bare.carrying(self.config.robot_attachments), bare
        except RobotError as error:
            self._refusal = str(error)
            raise
        logger.info("the robot has %d links with a shape", len(bare.parts))

    def reconfigure(self, config: Config) -> None:
        """Raises `RobotError`, and changes nothing, if the new robot cannot be used."""
        if config.robot_description != self.config.robot_description:
            vars(self).update(vars(RobotCell(config)))
        elif self._bare and config.robot_attachments != self.config.robot_attachments:
            self.model = self._bare.carrying(config.robot_attachments)
        self.config = config

    def place(self, links: Mapping[str, ArrayLike] | None, stamp_ns: int) -> bool:
        """Take `world_from_link` by name. A link that is left out stays where it was last.

        Returns whether clouds may be read: not while a robot cannot be told from a person at all.
        """
        if links and not self.is_expected:
            raise RobotError("links are given, but no robot: set robot_description to its URDF")
        if not self.is_expected:
            return True
        given = self._checked(links or {})
        if stamp_ns != self._stamp_ns:  # A frame is tried again when one of its clouds is refused.
            last_ns = stamp_ns if self._stamp_ns is None else self._stamp_ns
            self._period = max(stamp_ns - last_ns, 0) * 1e-9
            self._stamp_ns, self._before = stamp_ns, self._links
        period, before, self._links = self._period, self._before, self._links | given
        self._note_fault(given, stamp_ns)
        self._robot, self._unrecognised, self._in_view = None, None, {}
        if self.model and self._links.keys() >= set(self.model.parts):
            now = np.array([self._links[name] for name in self.model.parts])
            then = np.array([before.get(name, self._links[name]) for name in self.model.parts])
            lag = self.config.robot_latency / period if 0 < period < _LONGEST_PERIOD else 0.0
            self._robot = PosedRobot(self.model, now, then, lag)
        return self._robot is not None

    def leave_backgrounds(
        self, sensors: Sequence[Sensor], clouds: Mapping[str, ArrayLike | Foreground]
    ) -> None:
        """Keep the robot out of the backgrounds of `sensors`, which have just read `clouds`."""
        if self._robot is None or self._stamp_ns is None:
            return
        for sensor in sensors:
            now = np.linalg.inv(sensor.pose)
            robot = self._robot.seen_from(now, self._sensor_from_world.get(sensor.name, now))
            self._sensor_from_world[sensor.name], self._in_view[sensor.name] = now, robot
            if not isinstance(cloud := clouds[sensor.name], Foreground):
                raw = as_xyz(cloud, self.config.cloud_scale)
                self._shadows[sensor.name].update(sensor.extractor, raw, robot, self._stamp_ns)
        self._fused = [each for each in sensors if each.subtracted and not each.is_camera]
        self._learning = all(sensor.state == "learning" for sensor in sensors)

    def subtract(self, sensor: Sensor) -> Floats:
        """The voxels (N, 3) of `sensor` that are not the robot's."""
        if (robot := self._in_view.get(sensor.name)) is None:
            return sensor.points
        return sensor.points.compress(~robot_mask(robot, sensor.points, self.config), axis=0)

    def guard(self, room: RoomModel, voxels: Voxels, clusters: Clusters, owned: Mask) -> Mask:
        """The voxels that are nobody's and could slow the robot. They must not become clutter."""
        held = np.zeros(len(owned), bool)
        if self._robot is None or not self.config.count_unrecognised:
            return held
        spare = ~owned & (clusters.labels >= 0) & voxels.subtracted.take(voxels.sources)
        for sensor in self._fused:
            own = np.flatnonzero(spare & (voxels.sources == voxels.names.index(sensor.name)))
            spare[own] = False
            own = own[on_surface(voxels.points[own], voxels.size)]
            pose = self._sensor_from_world[sensor.name] @ room.world_from_level
            points = transform_points(pose.astype(np.float32), voxels.points[own])
            hidden = self._shadows[sensor.name].fills_hole(points)
            room.clutter.restore(voxels.points[own[hidden]], self.config.absorb_time)
            # A flying pixel may have been all that held some of the robot's noise out of the mask.
            spare[own] = ~(hidden | robot_mask(self._in_view[sensor.name], points, self.config))
        sizes = np.bincount(clusters.labels[spare], minlength=clusters.count + 1)
        spare &= (sizes * voxels.size**2 >= _WRIST_AREA).take(clusters.labels)
        self._unrecognised = room.to_world(voxels.points[spare])
        reach = self._robot.model.reach + protective_distance(self.config, 1.0, self._period)
        held[spare] = (
            np.linalg.norm(self._unrecognised - self._robot.poses[0, :3, 3], axis=1) < reach
        )
        return held

    def report(self, frame: Frame) -> Frame:
        """`frame` with the clearances and the speed scale."""
        if not self.is_expected:
            return replace(frame, speed_scale=float(not frame.blind))
        if self._robot is None or frame.blind:
            self._scale = 0.0
            return replace(frame, robot_fault=self.fault)
        config, people = self.config, {person.id: person for person in frame.everyone}
        unrecognised = _NO_POINTS if self._unrecognised is None else self._unrecognised
        measured = [
            replace(each, points=each.points[on_surface(each.points, config.voxel_size)])
            if self._fused
            else each
            for each in frame.everyone
        ]
        clearances = self._clearances.update(
            self._robot, measured, unrecognised, frame.stamp_ns, config
        )
        # Until there is a background, what is no person cannot be told from the room.
        allowed = [0.0 if self.fault or (self._learning and config.count_unrecognised) else 1.0]
        allowed += [
            allowed_scale(config, self._period, each.distance, people.get(each.id), each.segment)
            for each in clearances
        ]
        self._scale = recovered(config, self._scale, min(allowed), self._period)
        return replace(
            frame,
            clearances=clearances,
            speed_scale=self._scale,
            robot_fault=self.fault,
            robot_surface=self._robot.outline(),
        )

    def _checked(self, links: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """The poses of those of `links` that have a shape."""
        names = [name for name in (self.model.parts if self.model else ()) if name in links]
        if (poses := _rigid([links[name] for name in names])) is None:
            wrong = next((name for name in names if _rigid([links[name]]) is None), names[0])
            raise RobotError(
                f"The pose of the link {wrong!r} cannot be used: pass world_from_link as a finite, "
                "rigid 4x4 matrix, in a world frame whose origin is within 10 km."
            )
        return dict(zip(names, poses, strict=True))

    def _note_fault(self, given: Mapping[str, Floats], stamp_ns: int) -> None:
        fault = None
        if self.model is None:
            fault = self._refusal or (
                f"no description has come on {self.config.robot_description_topic!r}: start "
                "robot_state_publisher, or set robot_description to a URDF"
            )
        elif missing := [name for name in dict.fromkeys(self.model.parts) if name not in given]:
            more = f" and {len(missing) - _NAMED_LINKS} more" * (len(missing) > _NAMED_LINKS)
            named = ", ".join(missing[:_NAMED_LINKS]) + more
            fault = (
                f"there is no current pose of the robot's {named}: "
                "publish each link on TF, in the results' frame and by the clouds' clock; or "
                "publish joint_states and set robot_base_pose; or pass it in `links`"
            )
        if fault and not self.fault:
            self._say_ns = stamp_ns + round(self.patience * 1e9)
        if fault and self._say_ns is not None and stamp_ns >= self._say_ns:
            said = self._said_ns is not None and abs(stamp_ns - self._said_ns) < _THROTTLE_NS
            if not said and fault != self._refusal:
                logger.error("the robot cannot be placed, since %s", fault)
                self._say_ns, self._said_ns = None, stamp_ns
        self.fault = fault


def _rigid(poses: Sequence[ArrayLike]) -> Floats | None:
    """`poses` as one array (N, 4, 4), if each is a rigid transform."""
    try:
        stack = np.array(poses or np.empty((0, 4, 4)), np.float64)
    except (TypeError, ValueError):
        return None
    if stack.shape[1:] != (4, 4) or not np.abs(stack).max(initial=0) < 1e4:
        return None
    rotations = stack[:, :3, :3]
    skew = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max(initial=0)
    return stack if max(skew, np.abs(stack[:, 3, :3]).max(initial=0)) < _RIGID else None
