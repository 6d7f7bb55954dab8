"""Motion capture clips, as poses of the simulator's bones."""

from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.simulation.meshes.bones import BONES, CMU_BONES, bones_named
from ellipsoid_perception.simulation.solids import rotation

CLIP_RATE = 30.0  # Hz
HELD_OUT_EVERY = 5  # a folder's clips 0, 5, 10 and so on are kept out of training
# How far each limb is raised sideways in a clip's T-pose, in degrees.
_T_POSE = {"upper_arm": 90, "forearm": 90, "hand": 90, "thigh": 20, "shin": 20, "foot": 20}


@dataclass(frozen=True, eq=False)
class Clip:
    """`poses` (T, BONES, 3, 3), and the `path` (T, 3) of the pelvis in lengths of a leg."""

    name: str
    poses: Floats
    path: Floats


def clip_paths(folder: str | Path) -> list[Path]:
    """The clips in `folder`, in the order of their names."""
    if not (paths := sorted(Path(folder).glob("*.npz"))):
        raise InputError(f"{folder} holds no motion clips: give a folder of .npz files.")
    return paths


def training_clips(folder: str | Path) -> list[Clip]:
    return [read_clip(path) for i, path in enumerate(clip_paths(folder)) if i % HELD_OUT_EVERY]


def read_clip(path: Path) -> Clip:
    """Read a clip in the format that docs/reference/simulator.md gives."""
    try:
        with np.load(path) as file:
            order = [file["names"].tolist().index(name) for name in CMU_BONES]
            rotations, positions = file["rotations"][:, order], file["positions"][:, order]
    except (OSError, KeyError, ValueError, IndexError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{path} is no motion clip ({error}): it needs the arrays names, positions and "
            "rotations, with the bones of the CMU skeleton."
        ) from error
    t_pose = np.tile(rotation("z", -90), (len(BONES), 1, 1))  # it faces -y
    for name, degrees in _T_POSE.items():
        t_pose[bones_named(name)] = t_pose[0] @ np.array(
            [rotation("x", degrees), rotation("x", -degrees)]
        )
    leg = positions[0, [bones_named(name)[0] for name in ("thigh", "shin", "foot")]]
    length = np.linalg.norm(np.diff(leg, axis=0), axis=1).sum()
    return Clip(path.stem, rotations @ t_pose, positions[:, 0] / length)
