"""A person's stick figure, the same in RViz, in previews and in the web view."""

import numpy as np

from ellipsoid_perception.core.anatomy import BONES
from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.results import Person


def bones_of(person: Person) -> Floats:
    """Both ends of each bone (N, 2, 3); none for a body model without joints."""
    joints = person.joints
    return np.reshape([[joints[a], joints[b]] for a, b in BONES] if joints else [], (-1, 2, 3))
