import tracemalloc

import numpy as np
import pytest
from PIL import Image, ImageSequence
from scipy.spatial.transform import Rotation

from ellipsoid_perception.core.files import FileError
from ellipsoid_perception.pictures.colours import colour_of
from ellipsoid_perception.pictures.preview import Preview
from ellipsoid_perception.sensors.cloud import Cloud
from test.recordings.frames import frame, person

FLOOR = np.random.default_rng(0).uniform([-3, 1, 0], [3, 5, 0], (5000, 3))


def draw(path, frames, room=FLOOR):
    preview = Preview(path)
    for each in frames:
        preview.add(each, [(Cloud("", "", 0, room), None)])
    preview.save()
    with Image.open(path) as image:
        return [np.array(page.convert("RGB")) for page in ImageSequence.Iterator(image)]


def painted(picture, number):
    """Where the picture has the hue of person `number`."""
    tint = picture - picture.mean(axis=-1, keepdims=True)
    hue = colour_of(number) - np.mean(colour_of(number))
    return tint @ hue / np.linalg.norm(hue) > 0.95 * np.linalg.norm(tint, axis=-1) + 3


@pytest.mark.parametrize("angles", [(0, 0, 0), (100, 0, 0), (180, 0, 0), (30, 90, 70)])
def test_a_person_stands_upright_whichever_way_the_axes_point(tmp_path, angles):
    turn = Rotation.from_euler("xyz", angles, degrees=True)
    (picture,) = draw(tmp_path / "a.png", [frame(0, [person(1, 0, turn)], turn)], turn.apply(FLOOR))
    mask = painted(picture[:, :900], 1)
    rows, columns = np.nonzero(mask)
    assert np.ptp(rows) > 3 * np.ptp(columns)
    head, legs = (mask[int(rows.min() + share * np.ptp(rows))].sum() for share in (0.15, 0.85))
    assert 0 < head < 0.7 * legs


def test_the_png_shows_the_frame_with_the_most_people_each_in_their_colour(tmp_path):
    crowds = [[], [person(3, 0)], [person(1, -1), person(2, 1)], []]
    (picture,) = draw(tmp_path / "a.png", map(frame, range(4), crowds))
    assert [painted(picture, number).sum() > 5000 for number in (1, 2, 3)] == [True, True, False]


def test_the_gif_follows_a_walk_in_real_time_from_a_view_that_stands_still(tmp_path):
    pictures = draw(tmp_path / "a.gif", (frame(i / 5, [person(1, i - 2)]) for i in range(5)))
    places = [np.nonzero(painted(picture, 1))[1].mean() for picture in pictures]
    np.testing.assert_allclose(np.diff(places), (places[-1] - places[0]) / 4, rtol=0.1)
    assert abs(places[-1] - places[0]) > 300
    assert (pictures[0] == pictures[-1]).mean() > 0.9
    with Image.open(tmp_path / "a.gif") as image:
        assert image.info["duration"] == 200


@pytest.mark.parametrize("name", ["a.png", "a.gif"])
@pytest.mark.parametrize("room", [FLOOR, FLOOR[:0], FLOOR * np.nan, FLOOR * 1e30])
def test_a_run_with_nobody_in_it_still_gives_a_picture(tmp_path, name, room):
    (picture,) = draw(tmp_path / name, [frame(0, [])], room)
    assert picture.std() > 0
    assert not painted(picture, 2).any()


def test_memory_does_not_grow_with_the_number_of_frames(tmp_path):
    preview, people, peaks = Preview(tmp_path / "a.gif"), [person(1, 0)], []
    tracemalloc.start()
    for seconds in (range(300), range(300, 3000)):
        for second in seconds:
            preview.add(frame(second, people))
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_an_unknown_suffix_is_refused():
    with pytest.raises(FileError, match=r"\.png or \.gif"):
        Preview("people.mp4")
