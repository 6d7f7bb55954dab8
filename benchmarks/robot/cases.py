"""What the robot's mask, its clearances and its loading are held to."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.robot.runs import LAYOUTS, CellRun, reported_gap, true_gap
from benchmarks.scoring import Effort
from benchmarks.table import Row, fault_row, limit_row, share_row
from ellipsoid_perception.robot.description import read_urdf
from ellipsoid_perception.robot.model import RobotModel
from ellipsoid_perception.simulation import make_scene
from ellipsoid_perception.tracker import PeopleTracker

_LEARNED = 2.5  # s
_NEAR = 1.5  # m, within which gaps are scored
_MESH_LINKS, _MESH_RINGS = 7, 380  # 7 files of 14.4 MB


def alone(effort: Effort) -> list[Row]:
    """The robot works with nobody there."""
    rows = []
    for layout in LAYOUTS:
        frames = {
            f"seed {seed} at {at:.1f} s": frame
            for seed in _seeds(effort, 3)
            for at, frame in CellRun("alone", seed, layout, settings=effort.settings).play()
            if at > _LEARNED
        }
        people = [name for name, frame in frames.items() if frame.people]
        gaps = [name for name, frame in frames.items() if frame.clearances]
        rows.append(fault_row(f"alone, {layout}: a false person", people, len(frames), 0.005))
        rows.append(fault_row(f"alone, {layout}: a false gap", gaps, len(frames), 0.02))
    return rows


def beside(effort: Effort) -> list[Row]:
    """Someone walks up to the working robot."""
    rows = []
    for layout in LAYOUTS[:3]:  # A carried camera has the person in view only now and then.
        errors, miscounted = [], []
        for seed in _seeds(effort, 3):
            run = CellRun("visit", seed, layout, settings=effort.settings)
            for at, frame in run.play():
                if (gap := true_gap(run.scene, at)) < _NEAR:
                    errors.append(1000 * (min(reported_gap(frame), 9.0) - gap))
                    miscounted += [f"seed {seed} at {at:.1f} s"] * (len(frame.people) != 1)
        case = f"beside, {layout}"
        rows += [
            share_row(f"{case}: exactly one person", miscounted, len(errors), 0.99),
            limit_row(f"{case}: median error", np.median(np.abs(errors)), 20, "mm"),
            limit_row(f"{case}: overstated, 99th percentile", np.quantile(errors, 0.99), 40, "mm"),
        ]
    return rows


def touch(effort: Effort) -> list[Row]:
    """A hand moves in until it touches a link."""
    at_contact, overstated = [], []
    for seed in _seeds(effort, 8):
        run = CellRun("touch", seed, settings=effort.settings)
        gaps = np.array([(true_gap(run.scene, at), reported_gap(f)) for at, f in run.play()])
        near = gaps[gaps[:, 0] < 0.5]
        at_contact.append(1000 * near[near[:, 0] < 0.003, 1].max())
        overstated.append(1000 * (near[:, 1] - near[:, 0]).max())
    runs = f"{len(overstated)} touches"
    return [
        limit_row(f"{runs}: the greatest gap while touching", max(at_contact), 30, "mm"),
        limit_row(f"{runs}: overstated, at most", max(overstated), 50, "mm"),
    ]


def frame_time(effort: Effort) -> list[Row]:
    """CPU time of frames with a person, against the same frames with no robot in the room."""
    rows = []
    for size in ((320, 240), (640, 480))[: 1 if effort.quick else 2]:
        run = CellRun("visit", effort.seed, resolution=size)
        bare = CellRun("visit", effort.seed, resolution=size, robot_shown=False)
        plain = PeopleTracker(
            run.tracker.calibration, replace(run.tracker.config, robot_description="")
        )
        run.tracker.warm_up(every_model=False)
        spent = []
        for at in run.scene.times(10.0):
            inputs, without = run.inputs(at), bare.inputs(at)[:2]
            start = time.process_time()
            frame = run.tracker.update(*inputs)
            middle = time.process_time()
            plain.update(*without)
            spent += [(middle - start, time.process_time() - middle)] * len(frame.people)
        ratio = np.divide(*np.sum(spent, axis=0))
        case = f"time of a frame with the arm, {size[0]}x{size[1]}, {len(spent)} frames"
        rows.append(Row(case, f"{ratio:.2f} times", "≤ 1.3 times", bool(ratio <= 1.3)))
    return rows


def loading(effort: Effort) -> list[Row]:
    """A robot of finely meshed links, with an empty cache and again. It needs the `robot` extra."""
    import trimesh

    RobotModel.from_links(read_urdf(make_scene("cell").robot.description))  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"], links = folder, []
        for number in range(_MESH_LINKS):
            mesh = trimesh.creation.torus(0.2 + number / 100, 0.08, _MESH_RINGS, _MESH_RINGS)
            mesh.export(Path(folder, f"{number}.stl"))
            shape = f'<visual><geometry><mesh filename="{number}.stl"/></geometry></visual>'
            links.append(f'<link name="{number}">{shape}</link>')
        urdf = Path(folder, "robot.urdf")
        urdf.write_text(f"<robot>{''.join(links)}</robot>")
        size = sum(path.stat().st_size for path in Path(folder).glob("*.stl")) / 1e6
        rows = []
        for case, most in ((f"loading {size:.0f} MB of meshes", 30), ("the next time", 3)):
            start = time.process_time()
            RobotModel.from_links(read_urdf(str(urdf)))
            rows.append(limit_row(case, time.process_time() - start, most, "s of CPU"))
    return rows


def _seeds(effort: Effort, count: int) -> range:
    return range(effort.seed, effort.seed + (1 if effort.quick else count))
