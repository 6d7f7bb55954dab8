"""Track the people in a bag, a folder of cloud files or one cloud file.

The format and the topics are found unasked. No ROS is needed.
"""

import argparse
import logging
import os
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import FileError, check_writable, refuse_overwrite

if TYPE_CHECKING:
    from ellipsoid_perception.core.config import Config
    from ellipsoid_perception.pictures.web.replay import ReplayView
    from ellipsoid_perception.recordings import BagReader, FolderReader
    from ellipsoid_perception.tracker import PeopleTracker

logger = logging.getLogger(__name__)

_PERIODS = (0.001, 3600.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a bag, a folder of cloud files or a cloud file")
    add("--calibration", type=Path, metavar="F", help="the cameras' poses (default: the bag's TF)")
    add("--config", type=Path, metavar="F", help="the node's parameter file")
    add("--topics", nargs="+", metavar="T", help="clouds or depth images (default: each camera's)")
    add(
        "--output", type=Path, metavar="F", help="records: F.jsonl, F.csv, or - for standard output"
    )
    add("--preview", type=Path, metavar="F", help="a picture: F.png or F.gif")
    add("--view", action="store_true", help="play the result in a browser, until Ctrl-C")
    add("--host", metavar="ADDRESS", help="on which the view listens (default: 127.0.0.1)")
    add("--port", type=int, metavar="N", help="of the view (default: 8080, or the next free one)")
    add(
        "--period",
        type=_period,
        default=0.1,
        metavar="S",
        help="seconds between cloud files whose names hold no times (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    # Before NumPy loads: the matrices are small, and idle threads would spin beside the reader.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from ellipsoid_perception.core.config import Config
    from ellipsoid_perception.core.parameter_file import load_config
    from ellipsoid_perception.recordings import open_recording
    from ellipsoid_perception.tracker import PeopleTracker

    config = load_config(args.config) if args.config else Config()
    calibration = args.calibration or config.calibration_file or None
    tracker = PeopleTracker(calibration=calibration, config=config)
    recording = open_recording(
        args.input,
        args.topics or (),
        usual_topics=config.topics,
        sensors=tracker.calibration.poses if tracker.calibration else (),
        period=args.period,
        depth_unit=config.depth_unit,
    )
    inputs = [*recording.files, args.config, calibration, config.background_file]
    for output in (args.output, args.preview):
        if output and str(output) != "-":
            refuse_overwrite(output, inputs)
            check_writable(output)
    if args.output and args.preview and args.output.resolve() == args.preview.resolve():
        raise FileError(f"{args.output} is both the output and the preview: rename one")
    if not args.view:
        if args.host or args.port is not None:
            raise InputError("--host and --port are those of the web view: add --view")
        _track(recording, tracker, args.output, args.preview, None)
        return 0
    with _open_view(config, args.host, args.port) as view:
        logger.info("the web view is at %s", view.url)
        _track(recording, tracker, args.output, args.preview, view)
        with suppress(KeyboardInterrupt):
            logger.info("tracked to the end: press Ctrl-C to close the view")
            threading.Event().wait()
    return 0


def _open_view(config: "Config", host: str | None, port: int | None) -> "ReplayView":
    from ellipsoid_perception.core.config import SETTINGS
    from ellipsoid_perception.pictures.web.replay import ReplayView

    port = config.web_port if port is None else SETTINGS["web_port"].checked(port)
    return ReplayView(host or config.web_host, port)


def _track(
    recording: "BagReader | FolderReader",
    tracker: "PeopleTracker",
    output: Path | None,
    picture: Path | None,
    view: "ReplayView | None",
) -> None:
    from tqdm import tqdm

    from ellipsoid_perception.calibration.lone_camera import why_no_zones
    from ellipsoid_perception.pictures.preview import Preview
    from ellipsoid_perception.precompile import precompile_aside
    from ellipsoid_perception.recordings.records import RecordWriter
    from ellipsoid_perception.recordings.summary import Summary
    from ellipsoid_perception.stream import Stream

    precompile_aside()
    start = time.perf_counter()
    summary, warned = Summary(), None
    preview = Preview(picture) if picture else None
    with ExitStack() as stack:
        records = stack.enter_context(RecordWriter(output)) if output else None
        stack.enter_context(recording)
        stream = Stream(tracker, recording.topics, recording.transforms)
        # disable=None hides the bar unless standard error is a terminal.
        clouds = tqdm(recording, total=recording.count, unit=" clouds", disable=None, leave=False)
        for frame in stream.replay(stack.enter_context(clouds)):
            if frame.zones and not warned and (warned := why_no_zones(frame)):
                logger.warning("%s", warned)
            summary.add(frame)
            if records:
                records.write(frame)
            if preview:
                preview.add(frame, stream.scene.values(), tracker.config.cloud_scale)
            if view:
                view.add(frame, stream, tracker)
    text = summary.text(time.perf_counter() - start, stream.health(), tracker.status().sensors)
    if preview:
        preview.save()
    to_stdout = str(output) in ("-", "/dev/stdout")
    print(text, file=sys.stderr if to_stdout else sys.stdout, flush=True)


def _period(text: str) -> float:
    try:
        if _PERIODS[0] <= float(text) <= _PERIODS[1]:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give seconds from {_PERIODS[0]:g} to {_PERIODS[1]:g}")
