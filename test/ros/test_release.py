"""The nodes offer all that the release's did, and work with its foreground node."""

import numpy as np
import pytest

from test.release import nodes
from test.release.interface import missing, released
from test.release.outputs import IN_VIEW, SCENE
from test.ros.figures import rows

RELEASED = released("nodes")


@pytest.mark.parametrize("executable", nodes.NODES)
def test_topics_services_and_parameters_stay(rig, executable):
    assert missing(RELEASED[executable], nodes.offered(rig, executable)) == []


def test_a_released_foreground_message_is_tracked_into_clouds_with_the_released_fields(rig):
    record, clouds = nodes.track_foreground(rig)
    (person,) = record["people"]
    assert np.linalg.norm(person["ellipsoids"][0]["center"] - SCENE.truth(IN_VIEW)[0].head) < 0.1
    assert missing(RELEASED["clouds"], {n: nodes.layout(c) for n, c in clouds.items()}) == []
    ellipsoids = rows(clouds["ellipsoids"])
    assert ellipsoids["part"].tolist() == [0, 2, 3, 3, 4, 4]
    assert set(ellipsoids["posture"]) == {1}
