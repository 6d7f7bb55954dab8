"""Reading a URDF: each link's shapes, and the joints between the links."""

import difflib
import math
import os
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import FileError, read_bytes
from ellipsoid_perception.core.geometry import make_pose, rotation_from_quaternion

_MAX_BYTES = 50 * 2**20
# The attributes that give each primitive's size, and how many numbers they hold.
_PRIMITIVES = {"box": {"size": 3}, "cylinder": {"radius": 1, "length": 1}, "sphere": {"radius": 1}}
_JOINT_TYPES = ("fixed", "revolute", "continuous", "prismatic", "floating", "planar")
_XACRO = "is a xacro file, not a URDF: expand it first, with `xacro robot.urdf.xacro > robot.urdf`"


class RobotError(InputError):
    """A robot's description, or a pose of its links, that cannot be used."""


@dataclass(frozen=True, eq=False)
class Shape:
    """A "box", "cylinder", "sphere" or "mesh", at the pose `link_from_shape` (4, 4).

    `size` is a box's sides, a cylinder's radius and length, a sphere's radius, or a mesh's scale.
    """

    kind: str
    size: tuple[float, ...]
    link_from_shape: Floats
    file: Path | None = None


@dataclass(frozen=True, eq=False)
class Joint:
    """What ties a link to its `parent`. `mimic` is another joint, a multiplier and an offset.

    `travel` is how far a prismatic joint can slide from its zero, in metres.
    """

    name: str
    kind: str
    parent: str
    origin: Floats
    axis: Floats
    travel: float
    mimic: tuple[str, float, float] | None

    def parent_from_child(self, position: float) -> Floats:
        """The child's pose (4, 4) at a position in radians or metres."""
        if self.kind == "prismatic":
            return self.origin @ make_pose(np.eye(3), position * self.axis)
        return self.origin @ make_pose(_turn(self.axis, position), np.zeros(3))


@dataclass(frozen=True, eq=False)
class Link:
    """`joint` is None for the root."""

    name: str
    joint: Joint | None
    visuals: tuple[Shape, ...]
    collisions: tuple[Shape, ...]


def read_urdf(description: str) -> dict[str, Link]:
    """The links by name, each after its parent. `description` is a path, or the XML itself."""
    content: str | bytes = description.lstrip("\ufeff \t\r\n")
    source, folder = "robot_description", None
    if not description.lstrip("\ufeff \t\r\n").startswith("<"):
        path = resolve(description, Path.cwd()).expanduser()
        source, folder = str(path), path.absolute().parent
        try:
            content = read_bytes(path, _MAX_BYTES).lstrip()
        except FileError as error:
            raise RobotError(f"robot_description is a URDF's path or its XML. {error}") from error
    try:
        return _links(_robot(content), folder)
    except _Malformed as error:
        raise RobotError(f"{source} {error}") from None


def read_attachment(text: str, links: Iterable[str]) -> tuple[str, Shape]:
    """The link and the shape of an entry such as "tool0: cylinder 0.04 0.2 at 0 0 0.1"."""
    link, _, rest = (piece.strip() for piece in text.partition(": "))
    outline, _, place = rest.partition(" at ")
    kind, _, size = outline.partition(" ")
    try:
        origin = pose_from_xyz_rpy(_numbers(place or "0 0 0", 3, 6))
        if kind == "mesh":
            shape = Shape(kind, (1.0, 1.0, 1.0), origin, _mesh_file(size.strip(), Path.cwd(), link))
        else:
            shape = Shape(kind, _numbers(size, sum(_PRIMITIVES[kind].values())), origin)
        if min(shape.size) <= 0:
            raise _Malformed
    except (KeyError, _Malformed):
        raise RobotError(
            f"robot_attachments: {reprlib.repr(text)} is no shape on a link. Write "
            '"LINK: box X Y Z", "LINK: cylinder RADIUS LENGTH", "LINK: sphere RADIUS" or '
            '"LINK: mesh FILE", and then, if need be, "at X Y Z" or "at X Y Z ROLL PITCH YAW"'
        ) from None
    if link not in links:
        nearest = ", ".join(difflib.get_close_matches(link, links, 3, 0.0))
        raise RobotError(f"robot_attachments: the robot has no link {link!r}: try {nearest}")
    return link, shape


def pose_from_xyz_rpy(values: Iterable[float]) -> Floats:
    """The pose (4, 4) of x, y, z and then, if given, a URDF's roll, pitch and yaw."""
    x, y, z, *angles = values
    rotation = np.eye(3)
    for axis, angle in zip(np.eye(3), angles, strict=False):
        rotation = _turn(axis, angle) @ rotation
    return make_pose(rotation, (x, y, z))


def resolve(address: str, folder: Path | None) -> Path:
    """The path that `address` stands for in a URDF that lies in `folder`, if it is a file."""
    if address.startswith("file://"):
        address = unquote(address.removeprefix("file://"))
    if not address.startswith("package://"):
        return (folder or Path.cwd()) / Path(address).expanduser()
    package, _, inside = address.removeprefix("package://").partition("/")
    found = None
    for candidate in _package_folders(package, folder):
        if (candidate / inside).is_file():
            return candidate / inside
        found = found or (candidate if candidate.is_dir() else None)
    if found is None:
        raise RobotError(
            f"{address} does not resolve, since the package {package!r} is not in "
            "AMENT_PREFIX_PATH, in ROS_PACKAGE_PATH or above the URDF: source its workspace, or "
            "add the folder that holds it to ROS_PACKAGE_PATH"
        )
    return found / inside


def _package_folders(package: str, folder: Path | None) -> Iterator[Path]:
    def listed(variable: str) -> list[Path]:
        return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]

    yield from (prefix / "share" / package for prefix in listed("AMENT_PREFIX_PATH"))
    for root in listed("ROS_PACKAGE_PATH"):
        yield root if root.name == package else root / package
    for above in (folder, *folder.parents) if folder else ():
        yield above if above.name == package else above / package
    for root in listed("ROS_PACKAGE_PATH"):  # A workspace's sources may nest their packages.
        yield from (manifest.parent for manifest in root.glob(f"**/{package}/package.xml"))


class _Malformed(Exception):
    """Its text goes on from the name of the description."""


def _robot(content: str | bytes) -> Element:
    try:
        robot = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        if "<xacro:" in str(content):
            raise _Malformed(_XACRO) from None
        raise _Malformed(f"is not XML ({error}): give a URDF, which `check_urdf` accepts") from None
    # Expanded files keep xacro's namespace, and often an unused macro or a plugin's `$(find)`.
    used = [each for part in robot if part.tag in ("link", "joint") for each in part.iter()]
    calls = [each.tag for each in (*robot, *used) if "xacro" in each.tag]
    values = [value for each in used for value in each.attrib.values()]
    if any(not tag.endswith(("}property", "}macro")) for tag in calls) or (calls and not used):
        raise _Malformed(_XACRO)
    if any("${" in value or "$(" in value for value in values):
        raise _Malformed(_XACRO)
    if robot.tag != "robot" or robot.find("link") is None:
        raise _Malformed("has no <robot> with a <link>: give a URDF, not an SDF, SRDF or MJCF file")
    return robot


def _links(robot: Element, folder: Path | None) -> dict[str, Link]:
    elements = {each.get("name", ""): each for each in robot.findall("link")}
    joints: dict[str, Joint] = {}
    for element in robot.findall("joint"):
        child, joint = _attribute(element, "child", "link"), _joint(element)
        if not {child, joint.parent} <= elements.keys() or child in joints:
            raise _Malformed(
                f"has a joint {joint.name!r} whose links are missing, or whose child has a parent "
                "already: correct it until `check_urdf` accepts it"
            )
        joints[child] = joint
    order = [name for name in elements if name not in joints]
    for parent in order:
        order += [child for child, joint in joints.items() if joint.parent == parent]
    if len(order) < len(robot.findall("link")):
        raise _Malformed("names a link twice, or has a loop of joints: a URDF must be a tree")
    links = {}
    for name in order:
        visuals, collisions = (
            tuple(_shape(each, folder, name) for each in elements[name].findall(f"{tag}[geometry]"))
            for tag in ("visual", "collision")
        )
        links[name] = Link(name, joints.get(name), visuals, collisions)
    return links


def _joint(element: Element) -> Joint:
    name, kind = element.get("name", ""), element.get("type", "")
    if kind not in _JOINT_TYPES:
        raise _Malformed(f"gives {name!r} the type {kind!r}: use {', '.join(_JOINT_TYPES)}")
    axis = np.array(_numbers(_attribute(element, "axis", "xyz", "1 0 0"), 3))
    limits = [_numbers(_attribute(element, "limit", end, "0"), 1)[0] for end in ("lower", "upper")]
    mimic = None
    if followed := _attribute(element, "mimic", "joint"):
        (multiplier,) = _numbers(_attribute(element, "mimic", "multiplier", "1"), 1)
        mimic = followed, multiplier, _numbers(_attribute(element, "mimic", "offset", "0"), 1)[0]
    return Joint(
        name=name,
        kind=kind,
        parent=_attribute(element, "parent", "link"),
        origin=_origin(element),
        axis=axis / (np.linalg.norm(axis) or 1.0),
        travel=max(map(abs, limits)) if kind == "prismatic" else 0.0,
        mimic=mimic,
    )


def _shape(element: Element, folder: Path | None, link: str) -> Shape:
    geometry = element.find("geometry/*")
    if geometry is None or geometry.tag not in (*_PRIMITIVES, "mesh"):
        raise _Malformed(
            f"gives the link {link!r} a geometry that URDF lacks: use a box, cylinder, sphere or "
            "mesh"
        )
    if geometry.tag == "mesh":
        scale = _numbers(geometry.get("scale", "1"), 1, 3)
        file = _mesh_file(geometry.get("filename", ""), folder, link)
        return Shape("mesh", scale * (3 // len(scale)), _origin(element), file)
    sizes = [_numbers(geometry.get(key, ""), n) for key, n in _PRIMITIVES[geometry.tag].items()]
    return Shape(geometry.tag, sum(sizes, ()), _origin(element))


def _mesh_file(address: str, folder: Path | None, link: str) -> Path:
    path = resolve(address, folder)
    if not path.is_file():
        raise RobotError(
            f"the mesh {address} of the link {link!r} is missing, since there is no file {path}: "
            "install the robot's description package, or correct the name"
        )
    return path


def _origin(element: Element) -> Floats:
    parts = (_numbers(_attribute(element, "origin", key, "0 0 0"), 3) for key in ("xyz", "rpy"))
    return pose_from_xyz_rpy(sum(parts, ()))


def _attribute(element: Element, child: str, name: str, default: str = "") -> str:
    found = element.find(child)
    return default if found is None else found.get(name, default)


def _numbers(text: str, *counts: int) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.split()))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        wanted = "a number belongs" if counts == (1,) else f"{counts[-1]} numbers belong"
        raise _Malformed(f"has {reprlib.repr(text)} where {wanted}: correct it")
    return numbers


def _turn(axis: Floats, angle: float) -> Floats:
    return rotation_from_quaternion([*(math.sin(angle / 2) * axis), math.cos(angle / 2)])
