"""`summary` of a week of records at 10 Hz, beside one of an hour."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.scoring import Effort
from benchmarks.table import Row

_START, _RATE = 1_798_761_600, 10  # s since 1970, and Hz
_HOUR, _DAY = 3600, 86400
# The peak that `getrusage` gives would be this process's, which a child inherits.
_MEASURED = """
import sys, time
from ellipsoid_perception.cli import main
assert main(["summary", sys.argv[1]]) == 0
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], time.process_time())
"""


def write_records(path: Path, seconds: int) -> None:
    """Someone who sleeps from 23 to 7, is up once in the night, and is out from 12 to 15.

    The records leave out the bodies, with which a week would take 20 GB.
    """
    with path.open("w") as file:
        for second in range(seconds):
            hour = second % _DAY / _HOUR
            in_bed, out = not 7 <= hour < 23 and not 3 <= hour < 3.2, 12 <= hour < 15
            speed = 0.0 if in_bed else 0.8 - 0.02 * (second // _DAY)
            person = {
                "id": 1,
                "posture": "lying" if in_bed else "standing",
                "velocity": [speed, 0, 0],
            }
            rest = {"people": [person] * (not out), "events": [], "zones": {"bed": [1] * in_bed}}
            tail = json.dumps(rest | {"blind": False, "alarms": [], "beds": {"bed": in_bed}})[1:]
            for tick in range(_RATE):
                file.write(f'{{"stamp_ns": {(_START + second) * 10**9 + tick * 10**8}, {tail}\n')


def _summarise(path: Path) -> tuple[float, float]:
    """The command's peak memory in MB, and its seconds of CPU."""
    output = subprocess.check_output([sys.executable, "-c", _MEASURED, str(path)], text=True)
    kilobytes, seconds = output.splitlines()[-1].split()
    return int(kilobytes) / 1024, float(seconds)


def week(effort: Effort) -> list[Row]:
    days, measured = 1 if effort.quick else 7, []
    with tempfile.TemporaryDirectory() as folder:
        for seconds in (_HOUR, days * _DAY):
            write_records(Path(folder) / "records.jsonl", seconds)
            measured.append(_summarise(Path(folder) / "records.jsonl"))
    (small, _), (large, cpu) = measured
    return [
        Row("`summary` of an hour: peak memory", f"{small:.0f} MB"),
        Row(
            f"`summary` of {24 * days} hours: peak memory",
            f"{large:.0f} MB",
            "no more",
            large < 1.05 * small,
        ),
        Row(f"`summary` of {24 * days} hours: CPU time", f"{cpu:.0f} s"),
    ]
