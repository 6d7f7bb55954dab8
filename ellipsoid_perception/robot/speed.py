"""Speed and separation monitoring, in the terms of ISO/TS 15066. Nothing here is safety-rated.

The protective separation distance is S_p = S_h + S_r + S_s + C + Z_d + Z_r. A robot at a share s
of its full speed has S_r and S_s in proportion to s, which overstates S_s if it brakes evenly.
"""

import numpy as np

from ellipsoid_perception.core.config import Config
from ellipsoid_perception.results import Person

_SIGMAS = 2.0  # of the tracker's own error, in Z_d
_UNJOINTED_ERROR = 0.06  # m, of a body model that states none
_LONGEST_STEP = 0.25  # s; a pause in the frames earns no more recovery than this
# The joint that ends each segment, whose error stands for the segment's.
_ENDS = {"upper_arm": "elbow", "forearm": "wrist", "thigh": "knee", "shin": "ankle"}
_ENDS |= {"chest": "neck"}


def protective_distance(
    config: Config, scale: float, period: float, error: float = 0.0, speed: float = 0.0
) -> float:
    """S_p at a speed scale, for frames `period` apart.

    `error` is the deviation of the person's place. Their `speed` counts where it exceeds
    `human_speed`.
    """
    reaction = config.reaction_time + period
    person = max(config.human_speed, speed) * (reaction + config.stopping_time)
    robot = scale * (config.robot_speed * reaction + config.stopping_distance)
    uncertainty = config.person_uncertainty + _SIGMAS * error + config.robot_uncertainty
    return person + robot + config.intrusion_distance + uncertainty


def allowed_scale(
    config: Config, period: float, distance: float, person: Person | None, segment: str | None
) -> float:
    """The greatest scale, from 0 to 1, whose protective distance is within `distance`.

    `person` is None for unrecognised foreground, whose points are measured and not inferred.
    """
    error = _error(person, segment or "") if person else 0.0
    speed = float(np.linalg.norm(person.velocity)) if person else 0.0
    stop, full = (protective_distance(config, scale, period, error, speed) for scale in (0, 1))
    if distance <= stop:
        return 0.0
    return 1.0 if distance >= full else (distance - stop) / (full - stop)


def recovered(config: Config, scale: float, allowed: float, period: float) -> float:
    """The scale that follows `scale`: it falls to what is `allowed` at once, and rises evenly."""
    return min(allowed, scale + min(period, _LONGEST_STEP) / config.speed_recovery_time)


def _error(person: Person, segment: str) -> float:
    for part, joint in _ENDS.items():
        segment = segment.replace(part, joint)
    worst = max(person.joint_errors.values(), default=_UNJOINTED_ERROR)
    return person.joint_errors.get(segment, worst)
