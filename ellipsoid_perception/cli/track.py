"""Track the people in a bag, a folder of cloud files or one cloud file.

The format and the topics are found unasked. No ROS is needed. With --view, it also replays a file
of records, such as the clip of an alarm.
"""

import argparse
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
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
_STDOUT = ("-", "/dev/stdout")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="INPUT", help="a bag, a folder of cloud files or a cloud file")
    add("--calibration", type=Path, metavar="F", help="the cameras' poses (default: the bag's TF)")
    add("--config", type=Path, metavar="F", help="the node's parameter file")
    add("--topics", nargs="+", metavar="T", help="clouds or depth images (default: each camera's)")
    for option, text in (
        ("--output", "records: F.jsonl, F.csv, or - for standard output"),
        ("--joints", "a row for each joint: F.csv, or - for standard output"),
        ("--preview", "a picture: F.png or F.gif"),
    ):
        add(option, type=Path, action="append", metavar="F", help=f"{text} (may be repeated)")
    robot = parser.add_mutually_exclusive_group().add_argument
    robot("--robot", metavar="URDF", help="a robot to subtract and to measure to")
    robot("--robot-topic", metavar="T", help="the same, from the bag's topic of its description")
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
    from ellipsoid_perception.recordings.record_reader import holds_records
    from ellipsoid_perception.tracker import PeopleTracker

    config = load_config(args.config) if args.config else Config()
    if not args.view and (args.host or args.port is not None):
        raise InputError("--host and --port are those of the web view: add --view")
    if holds_records(args.input):
        return _replay(args, config)
    if args.robot or args.robot_topic:
        urdf, topic = args.robot or "", args.robot_topic or ""
        config = replace(config, robot_description=urdf, robot_description_topic=topic)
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
    settings = [args.config, args.robot, calibration, config.background_file]
    _check_outputs(args, [*recording.files, *settings])
    with ExitStack() as stack:
        view = stack.enter_context(_viewing(args, config, "tracked")) if args.view else None
        _track(recording, tracker, args, view)
    return 0


def _outputs(args: argparse.Namespace) -> list[Path]:
    return [*(args.output or ()), *(args.joints or ()), *(args.preview or ())]


def _check_outputs(args: argparse.Namespace, inputs: Sequence[str | Path | None]) -> None:
    taken = set()
    for output in _outputs(args):
        place = "-" if str(output) in _STDOUT else output.resolve()
        if place in taken:
            raise FileError(f"{output} is given for two outputs: rename one")
        taken.add(place)
        if str(output) != "-":
            refuse_overwrite(output, inputs)
            check_writable(output)


@contextmanager
def _viewing(args: argparse.Namespace, config: "Config", done: str) -> Iterator["ReplayView"]:
    """The web view, which stays open after it has been filled, until Ctrl-C."""
    from ellipsoid_perception.core.config import SETTINGS
    from ellipsoid_perception.pictures.web.replay import ReplayView

    port = config.web_port if args.port is None else SETTINGS["web_port"].checked(args.port)
    with ReplayView(args.host or config.web_host, port) as view:
        logger.info("the web view is at %s", view.url)
        yield view
        with suppress(KeyboardInterrupt):
            logger.info("%s to the end: press Ctrl-C to close the view", done)
            threading.Event().wait()


def _replay(args: argparse.Namespace, config: "Config") -> int:
    from tqdm import tqdm

    from ellipsoid_perception.core.config import parse_zones
    from ellipsoid_perception.recordings.record_reader import RecordReader

    if not args.view or _outputs(args):
        raise InputError(
            f"{args.input} holds records, which are tracked already: to see them, give --view "
            "and no output"
        )
    records = RecordReader(args.input)
    zones = records.zones or parse_zones(config.zones)
    with _viewing(args, config, "read") as view:
        frames = tqdm(records, unit=" records", disable=None, leave=False)
        view.add_records(frames, records.floor_from_frame, zones, records.trail)
    return 0


def _track(
    recording: "BagReader | FolderReader",
    tracker: "PeopleTracker",
    args: argparse.Namespace,
    view: "ReplayView | None",
) -> None:
    from tqdm import tqdm

    from ellipsoid_perception.calibration.lone_camera import why_no_zones
    from ellipsoid_perception.pictures.preview import Preview
    from ellipsoid_perception.precompile import precompile_aside
    from ellipsoid_perception.recordings.records import RecordWriter
    from ellipsoid_perception.recordings.robot import follow_robot
    from ellipsoid_perception.recordings.summary import Summary
    from ellipsoid_perception.stream import Stream

    precompile_aside()
    start = time.perf_counter()
    summary, warned = Summary(), None
    previews = [Preview(path) for path in args.preview or ()]
    writers = [RecordWriter(path) for path in args.output or ()]
    writers += [RecordWriter(path, joints=True) for path in args.joints or ()]
    with ExitStack() as stack:
        for writer in writers:
            stack.enter_context(writer)
        stack.enter_context(recording)
        follow_robot(recording, tracker.robot)
        stream = Stream(tracker, recording.topics, recording.transforms)
        # disable=None hides the bar unless standard error is a terminal.
        clouds = tqdm(recording, total=recording.count, unit=" clouds", disable=None, leave=False)
        for frame in stream.replay(stack.enter_context(clouds)):
            if frame.zones and not warned and (warned := why_no_zones(frame)):
                logger.warning("%s", warned)
            summary.add(frame)
            for writer in writers:
                writer.write(frame)
            for preview in previews:
                preview.add(frame, stream.scene.values(), tracker.config.cloud_scale)
            if view:
                view.add(frame, stream, tracker)
    text = summary.text(time.perf_counter() - start, stream.health(), tracker.status().sensors)
    for preview in previews:
        preview.save()
    to_stdout = any(str(path) in _STDOUT for path in _outputs(args))
    print(text, file=sys.stderr if to_stdout else sys.stdout, flush=True)


def _period(text: str) -> float:
    try:
        if _PERIODS[0] <= float(text) <= _PERIODS[1]:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give seconds from {_PERIODS[0]:g} to {_PERIODS[1]:g}")
