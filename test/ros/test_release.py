"""The nodes offer all that the releases' did, and work with their foreground nodes."""

import numpy as np
import pytest

from test.release import nodes
from test.release.interface import RELEASES, each_release, missing, released
from test.release.outputs import IN_VIEW, SCENE
from test.ros.figures import rows


@pytest.mark.parametrize("executable", nodes.NODES)
def test_topics_services_and_parameters_stay(rig, executable):
    offered = nodes.offered(rig, executable)
    for files in RELEASES:
        assert missing(released(files, "nodes")[executable], offered) == []


@each_release
def test_a_released_foreground_is_tracked_into_clouds_with_the_released_fields(rig, files):
    record, clouds = nodes.track_foreground(rig, files)
    (person,) = record["people"]
    assert np.linalg.norm(person["ellipsoids"][0]["center"] - SCENE.truth(IN_VIEW)[0].head) < 0.1
    layouts = {name: nodes.layout(cloud) for name, cloud in clouds.items()}
    assert missing(released(files, "nodes")["clouds"], layouts) == []
    ellipsoids = rows(clouds["ellipsoids"])
    assert ellipsoids["part"].tolist() == [0, 2, 3, 3, 4, 4]
    assert set(ellipsoids["posture"]) == {1}
