"""The meshes of other packages, where those are installed."""

import numpy as np
import pytest

from training import library
from training.animals import POSTURES, animal
from training.assets import MissingMeshesError, package_folder
from training.robots import real_robot


def or_skip(make, *arguments, **keywords):
    try:
        return make(*arguments, **keywords)
    except MissingMeshesError as error:
        pytest.skip(str(error))


def test_missing_meshes_name_their_remedy(monkeypatch, tmp_path):
    with pytest.raises(MissingMeshesError, match=r"pip install .*\[meshes\]"):
        package_folder("no_such_package")
    monkeypatch.setenv("SWEETHOME3D", str(tmp_path))
    with pytest.raises(MissingMeshesError, match="apt install sweethome3d-furniture"):
        library.models.__wrapped__()


def test_polygons_and_relative_indices_are_read_as_triangles():
    vertices, faces = library.read_obj("v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1/1 2/2 -2 -1//3\n")
    assert vertices.shape == (4, 3)
    assert faces.tolist() == [[0, 1, 2], [0, 2, 3]]


def test_nothing_that_is_measured_with_is_trained_on():
    trained, held_out = or_skip(library.models), library.models(held_out=True)
    assert len(trained) > 3 * len(held_out) > 100
    assert not set(trained) & set(held_out)
    assert not {model.library for model in trained} & {"Scopia", "Reallusion"}
    assert not {model.name for model in trained} & {"Bulldog", "Siamese cat", "Female", "Male"}


def test_an_artists_chair_has_its_size_and_a_seat_before_its_back():
    chair = next(model for model in or_skip(library.models) if model.name == "Oak chair")
    item = library.item_of(chair)
    vertices, ((x, _, height),) = item.mesh.vertices, item.seats
    assert np.ptp(vertices, axis=0)[[1, 0, 2]] == pytest.approx(chair.size, abs=0.03)
    assert 0.35 < height < 0.6
    assert vertices[vertices[:, 2] > height + 0.3, 0].max() < x


def test_animals_range_from_a_cat_to_a_large_dog_and_are_lower_when_they_lie():
    rng = np.random.default_rng(0)
    tops = {
        posture: [
            np.quantile(or_skip(animal, rng, posture).mesh.vertices[:, 2], 0.9) for _ in range(25)
        ]
        for posture in POSTURES
    }
    assert min(tops["standing"]) < 0.35 < 0.75 < max(tops["standing"]) < 1.3
    for lying in ("curled", "stretched out"):
        assert np.mean(tops[lying]) < 0.7 * np.mean(tops["standing"])


def test_robots_range_from_low_bases_to_arms_as_tall_as_a_person():
    rng = np.random.default_rng(0)
    tops = [or_skip(real_robot, rng).mesh.vertices[:, 2].max() for _ in range(12)]
    assert 0.2 < min(tops) < 1.2 < max(tops) < 3.2
