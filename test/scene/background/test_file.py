import numpy as np
import pytest

from ellipsoid_perception import InputError
from ellipsoid_perception.simulation.solids import box
from test.studio import Studio, mannequin

CHAIR = box((-0.25, 0.25), (0.7, 1.2), (0, 0.9))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    studio, path = Studio(absorb_time=3).learn(), tmp_path_factory.mktemp("saved") / "room.npz"
    studio.hold(CHAIR, frames=10, after=1)
    studio.tracker.save_background(path)
    return path


def altered(saved, path, **changes):
    with np.load(saved) as archive, path.open("wb") as file:
        np.savez(file, **{**archive, **changes})
    return path


def test_a_saved_background_serves_from_the_first_frame_with_its_clutter(saved):
    studio = Studio(background_file=saved)
    frame = studio.show(CHAIR, mannequin())
    assert set(studio.tracker.status().sensors.values()) == {"ok"}
    assert (len(frame.people), len(frame.unrecognised)) == (1, 0)


def test_saving_too_early_is_refused_and_keeps_the_old_file(saved):
    before = saved.read_bytes()
    with pytest.raises(InputError, match="learned yet"):
        Studio().tracker.save_background(saved)
    assert saved.read_bytes() == before


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 2}, "version is 2"),
        ({"names": np.array([object()])}, "pickle"),
        ({"view_0": [7, 1, 0, 0]}, "viewing axis"),
        ({"clutter": [[np.nan] * 3]}, "not finite"),
        ({"limit_0": np.ones(5)}, "not a background"),
        ({"level_from_world": np.zeros((4, 4))}, "not a background"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_with_the_cause(saved, tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        Studio().tracker.load_background(altered(saved, tmp_path / "other.npz", **changes))


@pytest.mark.parametrize("length", [0, 100, -100])
def test_a_file_cut_short_is_refused(saved, tmp_path, length):
    (tmp_path / "cut.npz").write_bytes(saved.read_bytes()[:length])
    with pytest.raises(InputError, match="Save the background again"):
        Studio().tracker.load_background(tmp_path / "cut.npz")
