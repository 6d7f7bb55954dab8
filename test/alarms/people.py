"""People as a tracker reports them, for the parts that see nothing else."""

import numpy as np

from ellipsoid_perception import Person


def person(id, x, y=0.0, posture="standing", visibility="visible", **joints):
    """Their knees are below their centre, unless `joints` put them elsewhere."""
    joints = {"left_knee": (x, y, 0.5), "right_knee": (x, y, 0.5), **joints}
    return Person(
        id=id,
        position=np.array([x, y, 0.8]),
        velocity=np.zeros(3),
        height=1.7,
        posture=posture,
        confidence=1.0,
        ellipsoids=(),
        points=np.empty((0, 3)),
        joints={name: np.array(place, float) for name, place in joints.items()},
        joint_errors=dict.fromkeys(joints, 0.03),
        visibility=visibility,
    )
