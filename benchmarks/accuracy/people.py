"""Who is found, and who is made up, in real depth from many cameras and mountings."""

import json
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_bipartite_matching

from benchmarks.real_data import read_depth_cloud
from benchmarks.scoring import Effort, head_of
from benchmarks.table import Row, fault_row, share_row
from ellipsoid_perception.results import Person
from ellipsoid_perception.tracker import PeopleTracker

# Metres from a labelled point to the centre of a head, or to a body whose head is out of view.
_NEAR_HEAD, _NEAR_BODY = 0.25, 0.15
_KINDS = {"room": 77 / 81, "overhead": 52 / 55, "close": 0.9, "cut off": 0.8}  # least shares found
_FALSE_FRAMES = 3 / 175


def people(data: Path, effort: Effort) -> list[Row]:
    """Each recording through a tracker of its own, with no calibration."""
    labelled, missed, false, frames = Counter(), defaultdict(list), [], 0
    for path in sorted(data.glob("people/*/recording.json")):
        recording, tracker = json.loads(path.read_text()), PeopleTracker(config=effort.settings)
        for entry in recording["frames"]:
            cloud = read_depth_cloud(path.with_name(entry["file"]), recording["intrinsics"])
            reported = tracker.update({"camera": cloud}, entry["stamp_ns"]).people
            if (label := entry["label"]) is None:
                continue
            name, count = (
                f"{path.parent.name}/{entry['file']}",
                len(label["heads"] + label["bodies"]),
            )
            found = _found(reported, label["heads"], label["bodies"])
            labelled[recording["kind"]] += count
            missed[recording["kind"]] += [name] * (count - found)
            false += [name] * (len(reported) > found + label["others"])
            frames += 1
    return [
        *(
            share_row(f"real people found: {k}", missed[k], labelled[k], least)
            for k, least in _KINDS.items()
        ),
        fault_row("real people: frames with a false person", false, frames, _FALSE_FRAMES),
    ]


def _found(reported: tuple[Person, ...], heads: list, bodies: list) -> int:
    """How many of the labelled points can each be given a reported person of its own."""
    if not reported or not (heads or bodies):
        return 0
    fits = [
        [np.linalg.norm(head_of(person) - head) < _NEAR_HEAD for head in heads]
        + [person.distance_to(body) < _NEAR_BODY for body in bodies]
        for person in reported
    ]
    return int(np.count_nonzero(maximum_bipartite_matching(csr_matrix(fits)) >= 0))
