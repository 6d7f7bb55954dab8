"""Whether simulated people are found, kept apart, and keep their ids."""

from benchmarks.scoring import Effort, Step, due, ghosts, misses, mota, switches
from benchmarks.table import Row, fault_row, share_row

_HEAD_GATE = 0.15  # metres
_SETTLED = 4.0  # seconds after which someone present from the start must be tracked


def passing(effort: Effort) -> list[Row]:
    """An adult and a child, 0.5 m apart."""
    steps = _play(effort, "passing", effort.seeds(6))
    return [_heads("adult and child passing", steps), _switches("adult and child passing", steps)]


def crowd(effort: Effort) -> list[Row]:
    """Five people wandering."""
    steps = _play(effort, "crowd", effort.seeds(4), duration=14.0 if effort.quick else None)
    score, faults = mota(steps), misses(steps) + ghosts(steps)
    return [
        _heads("five wandering", steps),
        _switches("five wandering", steps),
        Row("five wandering: MOTA", f"{score:.3f}", "≥ 0.95", score >= 0.95, faults),
    ]


def touching(effort: Effort) -> list[Row]:
    """Shoulder to shoulder, a handshake and an embrace."""
    steps = _play(effort, "touching", effort.seeds(6, 3))
    return [_heads("two people touching", steps), _switches("two people touching", steps)]


def occlusion(effort: Effort) -> list[Row]:
    """Two seconds behind screens."""
    steps = _play(effort, "occlusion", effort.seeds(5))
    return [_found("hidden for 2 s", steps), _switches("hidden for 2 s", steps)]


def startup(effort: Effort) -> list[Row]:
    """A background learned while someone walks about in it."""
    steps = [step for step in _play(effort, "startup", effort.seeds(6, 2)) if step.time >= _SETTLED]
    title = "walking from the first frame, from 4 s on"
    return [
        share_row(f"{title}: tracked", misses(steps), len(due(steps)), 1),
        fault_row(f"{title}: frames with a ghost", ghosts(steps), len(steps), 0),
    ]


def moving_camera(effort: Effort) -> list[Row]:
    """One camera on a robot, so no background."""
    steps = _play(effort, "moving_camera", effort.seeds(4))
    return [_found("moving camera", steps), _false("moving camera", steps)]


def carry(effort: Effort) -> list[Row]:
    """A box in someone's arms."""
    steps = _play(effort, "carry", effort.seeds(3))
    return [_heads("carrying a box", steps), _false("carrying a box", steps)]


def _play(effort: Effort, name: str, seeds: range, duration: float | None = None) -> list[Step]:
    return [step for seed in seeds for step in effort.play(name, seed, duration=duration)]


def _heads(title: str, steps: list[Step]) -> Row:
    """Counted by frame: one head that is off or missed spoils it."""
    scored, faults = 0, []
    for step in steps:
        errors = {
            s.truth.id: s.head_error for s in step.observations if s.due and s.truth.head_visible
        }
        scored += bool(errors)
        if off := {
            number: round(error, 2) for number, error in errors.items() if error > _HEAD_GATE
        }:
            faults.append(f"{step}: metres off, by person: {off}")
    return share_row(f"{title}: frames with every head within 15 cm", faults, scored, 0.95)


def _switches(title: str, steps: list[Step]) -> Row:
    found = switches(steps)
    tracked = any(observation.person for _, observation in due(steps))
    measured = str(len(found)) if tracked else "nobody was tracked"
    return Row(f"{title}: id switches", measured, "none", tracked and not found, found)


def _found(title: str, steps: list[Step]) -> Row:
    return share_row(f"{title}: tracked while in view", misses(steps), len(due(steps)), 0.95)


def _false(title: str, steps: list[Step]) -> Row:
    return fault_row(f"{title}: frames with a false person", ghosts(steps), len(steps), 0.05)
