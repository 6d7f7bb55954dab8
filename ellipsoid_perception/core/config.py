"""Every setting, once. ROS parameters, their checks and their documentation follow from here."""

import difflib
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.setting import MAX_COORDINATE, ConfigError, Setting

# The unit of 16-bit depth images by REP 118.
MILLIMETRE = 0.001


def _setting(default: Any, help: str, **details: Any) -> Any:
    return field(default=default, metadata={"kind": type(default), "help": help, **details})


@dataclass(frozen=True, kw_only=True)
class Config:
    """The settings of the tracker and its nodes, checked on construction."""

    topics: tuple[str, ...] = _setting(
        (),
        "PointCloud2, depth Image or compressedDepth topics: one fused cloud, or one per camera.",
        kind=str,
        live=False,
    )
    calibration_file: str = _setting(
        "", "The cameras' poses. Cameras that it does not list are placed by TF.", live=False
    )
    world_frame: str = _setting(
        "world", "The z-up TF frame of the results, if there is no calibration file.", live=False
    )
    reliability: str = _setting(
        "auto",
        "QoS of the subscriptions; auto matches each topic's publishers.",
        choices=("auto", "reliable", "best_effort"),
        live=False,
    )
    cloud_scale: float = _setting(
        1.0,
        "Metres per unit of the input clouds: 0.001 for millimetres.",
        bounds=(1e-6, 1e3),
        live=False,
    )
    depth_unit: float = _setting(
        MILLIMETRE,
        "What one count of a 16-bit depth image measures: 0.0002 for TUM's 5000 to the metre.",
        unit="m",
        bounds=(1e-6, 1.0),
        live=False,
    )
    refine_calibration: bool = _setting(
        True, "Refine the cameras' poses once, by ICP on their backgrounds.", live=False
    )

    voxel_size: float = _setting(
        0.03, "Spacing to which clouds are thinned.", unit="m", bounds=(0.015, 0.06), live=False
    )
    max_range: float = _setting(
        10.0, "Points farther from their sensor are ignored.", unit="m", bounds=(0.5, 50.0)
    )
    region: tuple[float, ...] = _setting(
        (),
        "The box to watch, as xmin ymin zmin xmax ymax zmax; empty for everywhere.",
        kind=float,
        unit="m",
        group=6,
    )
    exclusion_boxes: tuple[float, ...] = _setting(
        (),
        "Boxes to ignore, each as xmin ymin zmin xmax ymax zmax.",
        kind=float,
        unit="m",
        group=6,
    )
    background: str = _setting(
        "auto",
        "auto learns the static scene of each fixed camera; none finds people by shape alone.",
        choices=("auto", "none"),
        live=False,
    )
    background_time: float = _setting(
        2.0, "How long the background is learned for.", unit="s", bounds=(0.1, 600.0)
    )
    absorb_time: float = _setting(
        20.0,
        "How long a thing that is no person stays still before it becomes background.",
        unit="s",
        bounds=(1.0, 86400.0),
    )
    background_file: str = _setting(
        "",
        "A background to load at start, if it exists. The tracker writes it only on "
        "~/save_background.",
        live=False,
    )

    min_height: float = _setting(1.0, "Least stature of a person.", unit="m", bounds=(0.5, 2.5))
    max_height: float = _setting(2.2, "Greatest stature of a person.", unit="m", bounds=(1.0, 3.0))
    min_confidence: float = _setting(
        0.5, "Least confidence at which a new track is reported as a person.", bounds=(0.0, 1.0)
    )
    id_retention_time: float = _setting(
        5.0,
        "How long a person who has left can get their id back. They are matched by body size.",
        unit="s",
        bounds=(0.0, 86400.0),
    )
    max_people: int = _setting(32, "Most people tracked at once.", bounds=(1, 256))
    body_model: str = _setting(
        "six_part",
        "Which ellipsoids are reported for each person.",
        choices=("six_part", "jointed", "head_body", "free"),
    )
    components: int = _setting(2, "Ellipsoids per person in the free model.", bounds=(1, 12))
    method: str = _setting(
        "ml",
        "The M-step: maximum likelihood, or one of the paper's two estimators.",
        choices=("ml", "backfit", "direct"),
    )
    max_iterations: int = _setting(30, "Most EM iterations per person and frame.", bounds=(1, 500))

    fall_threshold: float = _setting(
        0.5,
        "Probability above which a fall is raised: lower for fewer misses, and more false alarms.",
        bounds=(0.0, 1.0),
    )
    down_time: float = _setting(
        30.0, "Time on the floor after which `down` is raised.", unit="s", bounds=(1.0, 86400.0)
    )
    zones: tuple[str, ...] = _setting(
        (), 'Named floor polygons, each as "bed: 0 0, 2 0, 2 1, 0 1".', kind=str, unit="m"
    )
    beds: tuple[str, ...] = _setting((), "The names of the zones that are beds.", kind=str)
    out_of_bed_time: float = _setting(
        0.0,
        "Time out of a bed after which `out_of_bed` is raised; 0 for never.",
        unit="s",
        bounds=(0.0, 86400.0),
    )
    no_movement_time: float = _setting(
        0.0,
        "Time without moving, outside a bed, after which `no_movement` is raised; 0 for never.",
        unit="s",
        bounds=(0.0, 86400.0),
    )
    blind_time: float = _setting(
        30.0,
        "Time unwatched after which `blind` is raised; 0 for never.",
        unit="s",
        bounds=(0.0, 86400.0),
    )
    state_file: str = _setting(
        "", "Keeps alarms, timers, beds, ids and the background across restarts.", live=False
    )
    clip_folder: str = _setting(
        "", "Where the 20 s around each alarm are saved, as skeletons and ellipsoids.", live=False
    )
    record_folder: str = _setting(
        "", "Where a brief record of each second is saved, for `summary`.", live=False
    )
    max_folder_size: float = _setting(
        500.0,
        "Size limit of clip_folder, and of record_folder. The oldest files are deleted.",
        unit="MB",
        bounds=(1.0, 1e6),
        live=False,
    )
    watch_points: tuple[float, ...] = _setting(
        (), "Points from which separation is measured, as x y z.", kind=float, unit="m", group=3
    )
    watch_frames: tuple[str, ...] = _setting(
        (), "TF frames from whose origins separation is measured.", kind=str
    )
    count_unrecognised: bool = _setting(
        False, "Separation also counts sizeable foreground that is not recognised as a person."
    )
    robot_description: str = _setting(
        "", "The robot to subtract and measure to: a URDF's path, or its XML.", live=False
    )
    robot_description_topic: str = _setting(
        "", "A latched topic that gives the URDF, such as /robot_description.", live=False
    )
    joint_states_topic: str = _setting(
        "joint_states", "Places the robot's links where TF does not.", live=False
    )
    robot_base_pose: tuple[float, ...] = _setting(
        (), "The URDF's root where TF lacks it, as x y z roll pitch yaw.", kind=float, group=6
    )
    robot_attachments: tuple[str, ...] = _setting(
        (),
        'Tools and workpieces that the URDF lacks, each as "tool0: box 0.1 0.1 0.2 at 0 0 0.1".',
        kind=str,
        unit="m",
    )
    robot_padding: float = _setting(
        0.04, "Points this near to the robot are removed.", unit="m", bounds=(0.0, 0.5)
    )
    robot_latency: float = _setting(
        0.03, "By how much the links' poses may lag or lead the clouds.", unit="s", bounds=(0, 0.5)
    )
    human_speed: float = _setting(
        1.6, "v_h: the least speed at which people may approach.", unit="m/s", bounds=(0.0, 10.0)
    )
    robot_speed: float = _setting(
        1.0, "v_r: the full speed of the robot's fastest point.", unit="m/s", bounds=(0.0, 20.0)
    )
    reaction_time: float = _setting(
        0.2,
        "T_r: from a camera's exposure until the robot brakes. A frame's period is added.",
        unit="s",
        bounds=(0.0, 10.0),
    )
    stopping_time: float = _setting(
        0.3, "T_s: how long the robot brakes from full speed.", unit="s", bounds=(0.0, 10.0)
    )
    stopping_distance: float = _setting(
        0.2, "S_s: how far the robot moves while it brakes.", unit="m", bounds=(0.0, 20.0)
    )
    intrusion_distance: float = _setting(
        0.1, "C: how far a hand can reach in before it is seen.", unit="m", bounds=(0.0, 5.0)
    )
    person_uncertainty: float = _setting(
        0.05,
        "Z_d: the cameras' and the calibration's error. The tracker's own is added.",
        unit="m",
        bounds=(0.0, 5.0),
    )
    robot_uncertainty: float = _setting(
        0.02, "Z_r: the error of the robot's position.", unit="m", bounds=(0.0, 5.0)
    )
    speed_recovery_time: float = _setting(
        1.0, "The least time in which speed_scale rises from 0 to 1.", unit="s", bounds=(0.01, 60)
    )
    obstacle_margin: float = _setting(
        0.1, "How far obstacle points lie outside the ellipsoids.", unit="m", bounds=(0.0, 2.0)
    )
    obstacle_horizon: float = _setting(
        0.0,
        "Obstacle points also cover where each person will be within this time.",
        unit="s",
        bounds=(0.0, 5.0),
    )
    publish_tf: bool = _setting(True, "Publish a TF frame for each body and head.")
    frame_prefix: str = _setting(
        "auto",
        "Put before the names of people's frames and objects; auto is the node's namespace.",
        live=False,
    )
    ros4hri: bool = _setting(
        False,
        "Name bodies as hri_rviz and libhri expect: five characters, on /humans/bodies/tracked.",
        live=False,
    )
    publish_calibration: bool = _setting(
        False, "Publish the calibration on /tf_static, at each driver's root frame.", live=False
    )
    floor_frame: str = _setting(
        "", "A frame to publish on the floor below the results' frame, with z up.", live=False
    )

    autostart: bool = _setting(
        True, "Configure and activate at start; false leaves both to a manager.", live=False
    )
    web: bool = _setting(False, "Serve a live view to browsers.", live=False)
    web_host: str = _setting(
        "127.0.0.1", "The address on which the view listens; 0.0.0.0 for all.", live=False
    )
    web_port: int = _setting(
        8080, "The view's port, or else the next that is free.", bounds=(0, 65535), live=False
    )

    mqtt_host: str = _setting("", "The MQTT broker of the node `ellipsoid_mqtt`.", live=False)
    mqtt_port: int = _setting(
        0, "The broker's port; 0 for 8883, or 1883 without TLS.", bounds=(0, 65535), live=False
    )
    mqtt_tls: bool = _setting(True, "Encrypt, and check the broker's certificate.", live=False)
    mqtt_ca_file: str = _setting(
        "", "The certificate that signed the broker's; empty for the system's own.", live=False
    )
    mqtt_username: str = _setting("", "The user name at the broker.", live=False)
    mqtt_password_file: str = _setting(
        "", "Holds the password; empty for the variable ELLIPSOID_MQTT_PASSWORD.", live=False
    )
    mqtt_room: str = _setting(
        "", "The room's name in topics and in Home Assistant; empty for the tracker's.", live=False
    )
    mqtt_discovery_prefix: str = _setting(
        "homeassistant", "Home Assistant's discovery prefix; empty for no discovery.", live=False
    )

    def __post_init__(self) -> None:
        for name, setting in SETTINGS.items():
            object.__setattr__(self, name, setting.checked(getattr(self, name)))
        if self.min_height >= self.max_height:
            raise ConfigError(
                f"min_height ({self.min_height:g}) must be below max_height ({self.max_height:g})"
            )
        if len(self.region) > 6:
            raise ConfigError("region is one box: give six numbers, or none")
        if len(self.robot_base_pose) > 6:
            raise ConfigError("robot_base_pose is one pose: give six numbers, or none")
        if self.robot_description and self.robot_description_topic:
            raise ConfigError("robot_description and robot_description_topic are both set: set one")
        for name in ("region", "exclusion_boxes"):
            corners = np.reshape(getattr(self, name), (-1, 2, 3))
            if (corners[:, 0] >= corners[:, 1]).any():
                raise ConfigError(
                    f"{name} has an empty box: the order is xmin ymin zmin xmax ymax zmax"
                )
        if len(set(self.topics)) < len(self.topics):
            raise ConfigError("topics names a topic twice: give each once")
        if not self.world_frame:
            raise ConfigError("world_frame is empty: give the name of a TF frame whose z is up")
        if strays := sorted(set(self.beds) - parse_zones(self.zones).keys()):
            raise ConfigError(f"beds: there is no zone named {strays[0]!r}: add it to zones")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> "Config":
        """The defaults, overridden by `values`. A misspelt key is answered with the nearest one."""
        for key in values:
            if key not in SETTINGS:
                nearest = difflib.get_close_matches(str(key).lower(), SETTINGS, n=1)
                remedy = (
                    f"did you mean {nearest[0]!r}?"
                    if nearest
                    else "the settings are " + ", ".join(SETTINGS)
                )
                raise ConfigError(f"there is no setting {reprlib.repr(key)}: {remedy}")
        return cls(**values)


SETTINGS = {
    entry.name: Setting(name=entry.name, default=entry.default, **entry.metadata)
    for entry in fields(Config)
}


def parse_zones(zones: tuple[str, ...]) -> dict[str, Floats]:
    """Each zone's name, and its corners (N, 2) on the floor."""
    polygons: dict[str, Floats] = {}
    for text in zones:
        name, _, outline = (piece.strip() for piece in text.rpartition(":"))
        corners = _corners(outline)
        if not name or corners is None:
            raise ConfigError(
                f"zones: {reprlib.repr(text)} is not a name and three or more corners that "
                'enclose an area: write it as "bed: 0 0, 2 0, 2 1, 0 1"'
            )
        if name in polygons:
            raise ConfigError(f"zones: two are named {name!r}: give each a name of its own")
        polygons[name] = corners
    return polygons


def _corners(outline: str) -> Floats | None:
    try:
        pairs = [(float(x), float(y)) for x, y in map(str.split, outline.split(","))]
    except ValueError:
        return None
    if not all(math.hypot(*pair) <= MAX_COORDINATE for pair in pairs):
        return None
    corners = np.array(pairs)
    return corners if np.linalg.matrix_rank(corners - corners[0]) == 2 else None
