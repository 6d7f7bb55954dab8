import math
import pickle

import numpy as np
import pytest

from ellipsoid_perception import InputError
from test.release.interface import each_release
from test.studio import POSES, Studio, human


@pytest.fixture(scope="module")
def walk():
    """A walker, and the same 0.5 s later, in the frame of one unplaced camera."""
    studio = Studio(False, lambda both: {"west": both["west"]}).learn()
    frames = [studio.show(human(0, y, 90)) for y in np.arange(-1, 1, 0.1)]
    return frames[-6].people[0], frames[-1].people[0]


def test_a_prediction_is_where_they_get_to_within_its_covariance(walk):
    now, later = walk
    ahead = now.predict(0.5)
    miss = ahead.position - later.position
    assert np.linalg.norm(miss) < 0.1
    assert miss @ np.linalg.solve(ahead.covariance[:3, :3], miss) < 7.8
    assert ahead.distance_to(later.joints["head"]) < 0.05 < now.distance_to(later.joints["head"])


def test_a_prediction_is_less_sure_and_most_of_all_along_the_floor(walk):
    now, ahead, up = walk[0], walk[0].predict(1.0), POSES["west"][2, :3]
    growth = (ahead.covariance - now.covariance)[:3, :3]
    assert 0 < up @ growth @ up < np.trace(growth) / 3
    assert all(ahead.joint_errors[name] > error for name, error in now.joint_errors.items())
    np.testing.assert_allclose(now.predict(0).covariance, now.covariance)


@pytest.mark.parametrize("seconds", [-1, math.nan, math.inf])
def test_only_the_future_is_predicted(walk, seconds):
    with pytest.raises(InputError, match="give 0 s or more"):
        walk[0].predict(seconds)


@each_release
def test_a_person_whom_a_release_pickled_has_every_later_field(files):
    frame = pickle.loads((files / "frame.pickle").read_bytes())
    assert frame.to_dict()["people"][0]["visibility"] == "visible"
    assert frame.people[0].predict(0.5).covariance.shape == (6, 6)
