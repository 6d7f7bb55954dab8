"""The scene that the stored files show, and what the command line writes for it."""

import contextlib
import io
import json

import numpy as np

from ellipsoid_perception.cli import main
from ellipsoid_perception.simulation import make_scene
from test.release.interface import shape_of

SCENE = make_scene("walk", resolution=(320, 240))
CAMERA = "cam1_optical"
IN_VIEW = 6.0  # s


def shell():
    """Points (300, 3) near one ellipsoid."""
    rng = np.random.RandomState(0)  # Its stream is the same in every NumPy.
    rays = rng.normal(size=(300, 3))
    radii = rng.normal(1, 0.02, (300, 1))
    return rays / np.linalg.norm(rays, axis=1, keepdims=True) * radii * (1, 2, 3)


def walk_into_view(tracker):
    """The frames of half a second in which the camera sees the walker throughout."""
    times = np.linspace(IN_VIEW - 0.5, IN_VIEW, 6)
    return [tracker.update(SCENE.render(time, [CAMERA]), round(time * 1e9)) for time in times]


def written(folder, files):
    """The keys and types of a record and of `fit`'s JSON, and the CSV's columns."""
    (folder / "clouds").mkdir()
    for index, time in enumerate([0.0] * 6 + [IN_VIEW] * 3):
        np.save(folder / "clouds" / f"{index}.npy", SCENE.render(time, [CAMERA])[CAMERA])
    for output in ("people.jsonl", "people.csv"):
        options = ["--period", "0.5", "--config", files / "tracker.yaml", "--output"]
        assert main([*map(str, ["track", folder / "clouds", *options, folder / output])]) == 0
    np.save(folder / "shell.npy", shell())
    with contextlib.redirect_stdout(io.StringIO()) as fit:
        assert main(["fit", str(folder / "shell.npy"), "-k", "1"]) == 0
    record = json.loads((folder / "people.jsonl").read_text().splitlines()[-1])
    return {
        "record": shape_of(record),
        "parts": [each["part"] for each in record["people"][0]["ellipsoids"]],
        "columns": (folder / "people.csv").read_text().splitlines()[0].split(","),
        "fit": shape_of(json.loads(fit.getvalue())),
    }
