"""Sum up records by day: presence, zones, bed exits, walking speed, alarms and time unwatched.

Days are those of this machine's time zone, which the variable TZ overrides.
"""

import argparse
from pathlib import Path

from ellipsoid_perception.core.files import FileError, check_writable, refuse_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", type=Path, nargs="+", metavar="RECORDS", help="F.jsonl, or a folder of such")
    add("--preview", type=Path, metavar="F.png", help="a picture of the days")


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ellipsoid_perception.recordings.days import as_table, sum_up
    from ellipsoid_perception.recordings.moments import read_moments, record_files

    files = record_files(args.records)
    if args.preview:
        if args.preview.suffix.lower() != ".png":
            raise FileError(f"the preview {args.preview} is written as a PNG: name it *.png")
        refuse_overwrite(args.preview, files)
        check_writable(args.preview)
    size = sum(path.stat().st_size for path in files)
    # disable=None hides the bar unless standard error is a terminal.
    with tqdm(total=size, unit="B", unit_scale=True, disable=None, leave=False) as bar:
        days = sum_up(read_moments(files, bar.update))
    print(as_table(days), flush=True)
    if args.preview:
        from ellipsoid_perception.pictures.days import save_picture

        save_picture(args.preview, days)
    return 0
