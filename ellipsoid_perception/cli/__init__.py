"""The `ellipsoid-perception` command.

Each subcommand is a module with `add_arguments(parser)` and `run(args) -> int`, whose docstring
is its help.
"""

import argparse
import atexit
import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.core.files import printable
from ellipsoid_perception.core.version import version

_PROGRAM = "ellipsoid-perception"
_COMMANDS = ("track", "fit", "calibrate", "simulate", "topics", "summary", "warm-up")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return the exit status. A user's mistake prints one message."""
    argv = sys.argv[1:] if argv is None else argv
    args = _parser(argv).parse_args(argv)
    atexit.register(gc.freeze)  # Collecting Numba's objects would delay the exit by half a second.
    try:
        with _log_to_stderr(), _interruptible():
            return int(args.run(args))
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (InputError, OSError) as error:
        _report(f"error: {error}")
        return 1
    except MemoryError:
        _report("error: out of memory: use a smaller input, or allow the process more memory")
        return 1
    except _Interrupted as interrupt:
        _report("interrupted")
        return 128 + interrupt.number


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_PROGRAM, description="Track people in depth-camera clouds as ellipsoids."
    )
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    # Only the overview needs every module.
    for name in [name for name in argv[:1] if name in _COMMANDS] or _COMMANDS:
        module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
        manual = module.__doc__ or ""
        command = commands.add_parser(name, help=manual.partition("\n")[0], description=manual)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _report(message: str) -> None:
    print(f"{_PROGRAM}: {printable(message)}", file=sys.stderr)


class _StderrHandler(logging.Handler):
    """Prints each record on a line of its own, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        level = "warning: " if record.levelno >= logging.WARNING else ""
        tqdm.write(level + printable(record.getMessage()), file=sys.stderr)


@contextmanager
def _log_to_stderr() -> Iterator[None]:
    logger = logging.getLogger("ellipsoid_perception")
    handler, level = _StderrHandler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, after either of which outputs are closed in good order."""

    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def _interruptible() -> Iterator[None]:
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise _Interrupted(number)

    previous = {n: signal.signal(n, interrupt) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except Exception:
        if received:  # Numba turns an interrupt in the midst of a call into an error of its own.
            raise _Interrupted(received[0]) from None
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
