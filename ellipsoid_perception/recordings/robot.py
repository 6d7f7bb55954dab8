"""A recording's robot: its description, and its joint states as they go by."""

import logging

from ellipsoid_perception.recordings.bags.reader import BagReader
from ellipsoid_perception.recordings.clouds.folder import FolderReader
from ellipsoid_perception.recordings.errors import RecordingError
from ellipsoid_perception.robot.cell import RobotCell

logger = logging.getLogger(__name__)

_STRING, _JOINT_STATE = "std_msgs/msg/String", "sensor_msgs/msg/JointState"


def follow_robot(recording: BagReader | FolderReader, cell: RobotCell) -> None:
    """Give `cell` what an open `recording` holds of its robot."""
    if not isinstance(recording, BagReader):
        if cell.is_expected:
            raise RecordingError("cloud files hold no poses of a robot's links: record a bag")
        return
    if wanted := cell.config.robot_description_topic:
        topic = _recorded(recording, _STRING, wanted)
        if not (message := topic and recording.first(topic)):
            raise RecordingError(
                f"the bag has no description on {wanted!r}: record that topic too, or give the "
                "URDF with --robot"
            )
        cell.describe(message.data)
    elif not cell.is_expected and (topic := _recorded(recording, _STRING, "robot_description")):
        logger.info("the bag describes a robot: to subtract it, add --robot-topic %s", topic)
    if cell.is_expected and (
        topic := _recorded(recording, _JOINT_STATE, cell.config.joint_states_topic)
    ):
        recording.listeners[topic] = cell.joints.add


def _recorded(bag: BagReader, kind: str, name: str) -> str | None:
    """The topic of that name; or else, for a relative name, the only one in any namespace."""
    topics = {f"/{topic.lstrip('/')}": topic for topic in bag.of_kind(kind)}
    within = [topic for path, topic in topics.items() if path.endswith(f"/{name}")]
    return topics.get(f"/{name.lstrip('/')}") or (within[0] if len(within) == 1 else None)
