"""Real robots in random poses, from the models of the package pybullet."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ellipsoid_perception.simulation.meshes.mesh import Mesh, cuboid, join, rod
from training.assets import Arrays, cached, package_folder, simplified
from training.furniture import Item, Rng
from training.library import read_obj

# None of them is in example-robot-data, which is kept for measuring.
_ARM = "kuka_iiwa/model.urdf"
_MOBILE = "husky/husky.urdf", "mini_cheetah/mini_cheetah.urdf"
_MOST_FACES = 350  # of a link


def real_robot(rng: Rng) -> Item:
    """One or two arms on the floor, a pedestal, a bench or a mobile base; or a base alone."""
    kind = rng.integers(6)
    if kind < 2:
        base = _posed(rng, _MOBILE[kind], 0.25).moved(turn=rng.uniform(0.7, 1.4) * np.eye(3))
        base = base.moved((0, 0, -base.vertices[:, 2].min()))
    elif kind < 4:
        base = rod((0, 0, 0), (0, 0, rng.uniform(0.02, 1.0)), rng.uniform(0.06, 0.25))
    else:
        size = rng.uniform((0.35, 0.35, 0.2), (0.9, 1.4, 0.95))
        base = cuboid((0, 0, size[2] / 2), size)
    top = np.quantile(base.vertices[:, 2], 0.9)
    arms = int(rng.integers(2)) if kind < 2 else 1 + (rng.random() < 0.15)
    parts = [base]
    for y in 0.45 * (np.arange(arms) - (arms - 1) / 2):
        arm = _posed(rng, _ARM, rng.uniform(0.3, 0.9))
        parts.append(
            arm.moved((0, y, top), np.diag(rng.uniform(0.8, 1.5) * rng.uniform(0.9, 1.1, 3)))
        )
    return Item(join(parts))


def _posed(rng: Rng, file: str, spread: float) -> Mesh:
    """The robot with each joint within this share of its range."""
    client, body = _loaded(file)
    for joint in range(client.getNumJoints(body)):
        low, high = np.clip(client.getJointInfo(body, joint)[8:10], -np.pi, np.pi)
        low, high = (low, high) if low < high else (-np.pi, np.pi)
        angle = (low + high) / 2 + spread * rng.uniform(-0.5, 0.5) * (high - low)
        client.resetJointState(body, joint, angle)
    parts = []
    for _, link, shape, scale, path, shift, turn, *_ in client.getVisualShapeData(body):
        if shape == client.GEOM_MESH:
            mesh = _link(Path(path.decode()), scale).moved(shift, _matrix(turn))
            if link >= 0:
                shift, turn = client.getLinkState(body, link, computeForwardKinematics=True)[4:6]
                mesh = mesh.moved(shift, _matrix(turn))
            parts.append(mesh)
    return join(parts)


def _matrix(quaternion: tuple[float, ...]) -> np.ndarray:
    return Rotation.from_quat(quaternion).as_matrix()


@cache
def _loaded(file: str) -> tuple[Any, int]:
    path = package_folder("pybullet_data") / file
    import pybullet
    from pybullet_utils.bullet_client import BulletClient

    client = BulletClient(pybullet.DIRECT)
    return client, client.loadURDF(str(path), useFixedBase=True)


@cache
def _link(path: Path, scale: tuple[float, ...]) -> Mesh:
    def read() -> Arrays:
        import open3d as o3d

        if path.suffix == ".obj":
            vertices, faces = read_obj(path.read_text("latin1"))
        else:
            source = o3d.io.read_triangle_mesh(str(path))
            vertices, faces = np.array(source.vertices), np.array(source.triangles)
        mesh = simplified(vertices * scale, faces, _MOST_FACES)
        return {"vertices": mesh.vertices, "faces": mesh.faces}

    name = "-".join(path.resolve().relative_to(package_folder("pybullet_data").resolve()).parts)
    arrays = cached(name, read)
    return Mesh.of(arrays["vertices"], arrays["faces"])
