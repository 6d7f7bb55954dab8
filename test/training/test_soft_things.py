"""Sleepers, bedding and loads lie where real ones would."""

import numpy as np
import pytest

from ellipsoid_perception.core.anatomy import ANKLES, HEAD, PELVIS, SEGMENTS, WRISTS
from ellipsoid_perception.simulation.meshes.human import random_human
from ellipsoid_perception.simulation.meshes.mesh import cuboid
from ellipsoid_perception.simulation.solids import rotation
from training.bedding import duvet, heaped_duvet, height_map
from training.loads import LOADS, random_load
from training.poses import sampled_pose
from training.sleepers import sleeper
from training.stock import Stock

MATTRESS = 0.5
GRID = np.arange(-1.2, 1.2, 0.02)


@pytest.fixture(scope="module")
def human():
    return random_human(np.random.default_rng(1), 1.72)


def test_a_height_map_gives_the_top_of_a_box_where_it_stands():
    heights, faces = height_map(cuboid((0.5, -0.3, 0.2), (0.4, 0.2, 0.4)), GRID, GRID)
    rows, columns = np.nonzero(faces >= 0)
    assert (GRID[columns].mean(), GRID[rows].mean()) == pytest.approx((0.5, -0.3), abs=0.015)
    assert np.median(heights[rows, columns]) == pytest.approx(0.4, abs=1e-3)
    assert not heights[faces < 0].any()


def test_sleepers_sink_into_the_mattress_with_their_limbs_at_rest(human):
    rng = np.random.default_rng(0)
    people = [sleeper(rng, human.posed, MATTRESS, 0.09) for _ in range(60)]
    joints = np.array([person.joints for person in people]) - (0, 0, MATTRESS)
    assert (joints[:, HEAD, 1] > joints[:, PELVIS, 1]).all()
    assert 0.03 < np.median(joints[:, PELVIS, 2]) < 0.12
    ankles = joints[:, ANKLES, 2]
    assert np.mean((ankles > -0.06) & (ankles < 0.2)) > 0.85


@pytest.mark.parametrize(("reach", "covers_chest"), [(0.0, False), (0.95, True)])
def test_a_duvet_hides_what_it_reaches_and_leaves_the_head(human, reach, covers_chest):
    rng, hidden = np.random.default_rng(2), {"head": [], "chest": [], "left_thigh": []}
    for _ in range(9):
        person = sleeper(rng, human.posed, MATTRESS, 0.05)
        body, faces = height_map(person.mesh, GRID, GRID)
        cloth, _ = height_map(duvet(rng, person, MATTRESS, reach), GRID, GRID)
        for name, covered in hidden.items():
            on = (faces >= 0) & (person.mesh.segments[faces] == SEGMENTS.index(name))
            covered += (cloth > body)[on].tolist()
    assert np.mean(hidden["left_thigh"]) > 0.8
    assert np.mean(hidden["head"]) < 0.1
    assert (np.mean(hidden["chest"]) > 0.5) == covers_chest


def test_a_heaped_duvet_lies_on_the_floor_and_is_nobody():
    rng = np.random.default_rng(0)
    for heap in (heaped_duvet(rng) for _ in range(10)):
        heights = heap.vertices[heap.faces, 2]
        assert heights.min() == pytest.approx(0, abs=0.02)
        assert 0.04 < heights.max() < 0.7
        assert (heap.segments < 0).all()


@pytest.mark.parametrize("kind", LOADS)
def test_a_load_is_at_the_hands_whichever_way_its_carrier_faces(human, kind):
    stock, gaps = Stock(np.random.default_rng(0), []), []
    for heading in range(0, 360, 40):
        load = random_load(stock, kind)
        pose = load.pose(rotation("z", heading) @ sampled_pose(stock.rng, "walking"))
        person = human.posed(pose)
        person = person.moved(np.array([3, -2, -person.mesh.vertices[:, 2].min()]))
        vertices = load.held_by(person, pose).vertices
        grip = person.joints[[WRISTS[hand] for hand in load.hands]].mean(axis=0)
        gaps.append(np.linalg.norm(grip - grip.clip(vertices.min(axis=0), vertices.max(axis=0))))
        assert vertices[:, 2].min() > -0.05
    assert np.median(gaps) < 0.2
