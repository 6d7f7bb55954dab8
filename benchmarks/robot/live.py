"""Someone walks up to the working robot, through the simulator's and the tracker's nodes."""

import math
import time

from sensor_msgs.msg import JointState
from std_msgs.msg import Float32

from benchmarks.robot.runs import true_gap
from benchmarks.scoring import Effort
from benchmarks.table import Row, share_row
from ellipsoid_perception.core.config import Config
from ellipsoid_perception.robot.speed import protective_distance
from ellipsoid_perception.sensors.decoding import stamp_ns
from ellipsoid_perception.simulation import make_scene
from tools.loopback import Rig

_RATE = 10.0  # Hz
_STEP = 0.02  # s at which the true gap is followed


def approach(effort: Effort) -> list[Row]:
    """The scale must have been 1, and be 0 by the wall clock when the true gap closes to S_p.

    That is the protective distance of a robot that stands, by the settings alone.
    """
    stop = protective_distance(Config.from_mapping(effort.settings), 0.0, 0.0)
    seeds = range(3 * effort.seed, 3 * effort.seed + (3 if effort.quick else 15), 3)
    leads = {seed: _lead(seed, stop, effort) for seed in seeds}
    late = [f"seed {seed}: {lead:.2f} s" for seed, lead in leads.items() if not lead > 0]
    return [
        share_row(f"live: the scale is 0 before the gap is {stop:.2f} m", late, len(leads), 1),
        Row("live: the least lead", f"{min(leads.values()):.2f} s"),
    ]


def _lead(seed: int, stop: float, effort: Effort) -> float:
    """Seconds from the scale's fall to 0 until the gap is `stop`; -inf if it is not 0 then.

    It is NaN if the scale never rose to 1, as on a machine that cannot keep up with the cameras.
    """
    scene, scales, stamps = make_scene("cell", seed, resolution=(64, 48)), [], []
    within = next(at for at in scene.times(1 / _STEP) if true_gap(scene, at) < stop)
    with Rig() as rig:
        listen, calibration = rig.node.create_subscription, rig.folder / "calibration.yaml"
        topic = "/ellipsoid_tracker/speed_scale"
        listen(Float32, topic, lambda msg: scales.append((time.time(), msg.data)), 100)
        listen(JointState, "/joint_states", lambda msg: stamps.append(stamp_ns(msg.header)), 100)
        cameras = {"width": 320, "rate": _RATE, "calibration_output": calibration}
        rig.start("simulator", scene="cell", seed=seed, loop=False, **cameras)
        rig.start(
            "tracker",
            topics=["/cam1/points", "/cam2/points"],
            calibration_file=calibration,
            robot_description_topic="/robot_description",
            **{"refine_calibration": False, **effort.settings},
        )
        rig.wait(lambda: stamps and time.time() > stamps[0] * 1e-9 + within + 0.5)
    entered = stamps[0] * 1e-9 + within  # The scene begins with its first joint state.
    before = [(at, scale) for at, scale in scales if at <= entered]
    if before[-1][1] > 0:
        return -math.inf
    if max(scale for _, scale in before) < 1:
        return math.nan
    last_moving = max(index for index, (_, scale) in enumerate(before) if scale > 0)
    return entered - before[last_moving + 1][0]
