"""People as REP 155 has them: a list of body ids, and a skeleton of TF frames for each."""

import re
import zlib
from string import ascii_lowercase

import numpy as np
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import Header

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.geometry import make_pose
from ellipsoid_perception.results import Person
from ellipsoid_perception.ros.tf import transform

try:
    from hri_msgs.msg import IdsList
except ImportError:
    IdsList = None

# The joint at which each of the REP's links has its origin.
_LINKS = {
    "head": "head",
    "torso": "neck",
    "waist": "pelvis",
    **{
        f"{side[0]}_{joint}": f"{side}_{joint}"
        for side in ("left", "right")
        for joint in ("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
    },
}


def body_id(person: Person, prefix: str, short: bool = False) -> str:
    """`p7`, or `left_p7` under the prefix `left/`.

    Consumers put an id into topic names, where it must be one token that starts with no digit.
    hri_rviz takes it from a frame's last five characters. So a `short` id is `p0007`, or else two
    letters that stand for the prefix and three digits.
    """
    if short:
        letters = divmod(zlib.crc32(prefix.encode()) % 26**2, 26)
        stem = "".join(ascii_lowercase[index] for index in letters) if prefix else "p"
        return stem + f"{person.id:04d}"[len(stem) - 5 :]
    return re.sub(r"\W|^(?=\d)", "_", f"{prefix}p{person.id}", flags=re.ASCII)


def skeleton_frames(
    header: Header, person: Person, frame_from_centre: Floats, prefix: str, short: bool = False
) -> list[TransformStamped]:
    """`body_<id>` between the hips and, below it, a frame with the same axes at each joint.

    A body model without joints gives the pose `frame_from_centre` (4, 4), and the head alone.
    """
    if person.joints:
        frame_from_body = _body_pose(person.joints)
        places = {link: person.joints[joint] for link, joint in _LINKS.items()}
    else:
        frame_from_body = frame_from_centre
        heads = [part.center for part in person.segments if part.part == "head"]
        places = {"head": heads[0]} if heads else {}
    name = body_id(person, prefix, short)
    in_body = Header(stamp=header.stamp, frame_id=f"body_{name}")
    axes, origin = frame_from_body[:3, :3], frame_from_body[:3, 3]
    return [
        transform(header, in_body.frame_id, frame_from_body),
        *(
            transform(in_body, f"{link}_{name}", make_pose(np.eye(3), (place - origin) @ axes))
            for link, place in places.items()
        ),
    ]


def _body_pose(joints: dict[str, Floats]) -> Floats:
    """x points out of the belly, and z towards the head, also for someone who lies."""
    origin = (joints["left_hip"] + joints["right_hip"]) / 2
    z = joints["neck"] - origin
    x = np.cross(joints["left_hip"] - joints["right_hip"], z)
    axes = np.column_stack([x, np.cross(z, x), z])
    return make_pose(axes / np.linalg.norm(axes, axis=0), origin)
