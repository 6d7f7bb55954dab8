"""The tracker's accuracy on real and simulated recordings, on default settings, as Markdown.

Real recordings are read from the folder that ELLIPSOID_TEST_DATA names.
"""

import sys

from benchmarks.accuracy import actions, body, events, joints, people, real, tracks
from benchmarks.command import run_cases

REAL = {
    "corridor": real.corridor_counts,
    "corridor_head_body": real.corridor_head_body,
    "corridor_alone": real.corridor_alone,
    "corridor_fused": real.corridor_fused,
    "people": people.people,
    "actions": actions.actions,
    "joints": joints.joints,
    "robot_cell": real.robot_cell,
    "single_frames": real.single_frames,
}
SIMULATED = {
    "head": body.head_six_part,
    "head_head_body": body.head_head_body,
    "warm_start": body.warm_start,
    "distance": body.distance,
    "still": body.still,
    "passing": tracks.passing,
    "crowd": tracks.crowd,
    "touching": tracks.touching,
    "occlusion": tracks.occlusion,
    "startup": tracks.startup,
    "moving_camera": tracks.moving_camera,
    "carry": tracks.carry,
    "falls": events.falls,
    "lookalikes": events.lookalikes,
    "rest": events.rest,
    "moved_chair": events.moved_chair,
    "things": events.things,
}

if __name__ == "__main__":
    sys.exit(run_cases(__doc__, REAL, SIMULATED))
