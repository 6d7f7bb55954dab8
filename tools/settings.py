"""Writes the settings of core/config.py into the node's reference and config/tracker.yaml."""

import json
import re
import textwrap
from pathlib import Path

from ellipsoid_perception.core.config import SETTINGS, Setting

ROOT = Path(__file__).resolve().parents[1]

_TABLE = re.compile(r"(?<=<!-- make settings -->\n).*(?=<!-- end -->)", re.DOTALL)
_PREAMBLE = """\
# Every parameter of ellipsoid_tracker, at its default. `make settings` writes this file: edit a
# copy, and pass it as params:= to a launch file or as --config to `ellipsoid-perception track`.
# ROS takes no list that mixes 1 and 1.5, so write every number in a list with a decimal point.
/**:
  ros__parameters:
"""
# ROS cannot tell the type of an empty list, so each list is shown as a comment, by example.
EXAMPLES = {
    "topics": ["/cam1/points", "/cam2/points"],
    "region": [-3.0, -2.0, -0.1, 3.0, 2.0, 2.5],
    "exclusion_boxes": [0.5, -0.4, 0.0, 1.3, 0.4, 1.6],
    "zones": ["bed: 0 0, 2 0, 2 1, 0 1"],
    "beds": ["bed"],
    "watch_points": [0.0, 0.0, 1.0],
    "watch_frames": ["tool0"],
    "robot_base_pose": [0.0, 0.0, 0.75, 0.0, 0.0, 1.57],
    "robot_attachments": ["tool0: cylinder 0.04 0.2 at 0 0 0.1"],
}


def generated() -> dict[Path, str]:
    """What each file should hold."""
    page = ROOT / "docs" / "reference" / "node.md"
    table = "| Parameter | Default | Unit | Values | Live | Meaning |\n" + "|---" * 6 + "|\n"
    table += "".join(map(_row, SETTINGS.values()))
    return {
        page: _TABLE.sub(lambda _: table, page.read_text(encoding="utf-8")),
        ROOT / "config" / "tracker.yaml": _PREAMBLE + "\n".join(map(_entry, SETTINGS.values())),
    }


def _row(setting: Setting) -> str:
    default, live = json.dumps(setting.default), "yes" if setting.live else "no"
    cells = (f"`{setting.name}`", f"`{default}`", setting.unit, setting.allowed, live, setting.help)
    return f"| {' | '.join(cells)} |\n"


def _entry(setting: Setting) -> str:
    facts = [setting.allowed] if setting.bounds or setting.choices else []
    facts += [f"in {setting.unit}"] if setting.unit else []
    facts += [] if setting.live else ["read at start"]
    comment = setting.help + (f" ({'; '.join(facts)})" if facts else "")
    lines = textwrap.wrap(comment, 100, initial_indent="    # ", subsequent_indent="    # ")
    if setting.is_list:
        lines.append(f"    # {setting.name}: {json.dumps(EXAMPLES[setting.name])}")
    else:
        lines.append(f"    {setting.name}: {json.dumps(setting.default)}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
