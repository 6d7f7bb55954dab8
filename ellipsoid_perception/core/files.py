"""Reading the text that users write, and writing files so that nothing is lost."""

import codecs
import errno
import fcntl
import logging
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from ellipsoid_perception.core.errors import InputError

logger = logging.getLogger(__name__)

# A calibration of sixteen cameras is 3 kB. PyYAML parses about this much in a second.
MAX_YAML_BYTES = 256 * 1024
# Counted with every alias expanded: nine lines of nested aliases can stand for a billion values.
MAX_YAML_VALUES = 100_000

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(0x80, 0x100)}
# A line with such a byte, other than an unbreakable space, before any comment.
_GUESSED_LETTER = re.compile(r"^[^#\n]*[\udc80-\udc9f\udca1-\udcff].*", re.MULTILINE)
_PARTIAL = re.compile(r"\..+\.[0-9a-f]{8}\.partial")


class FileError(InputError):
    """A file that cannot be read or written."""


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """The content of a file or pipe, which is refused if it is longer than `max_bytes`."""
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size <= max_bytes:
                content = file.read(size or max_bytes + 1)  # A pipe has no size.
                size = len(content)
    except FileNotFoundError:
        raise FileError(f"{path} does not exist: check the path") from None
    except IsADirectoryError:
        raise FileError(f"{path} is a folder: give the path of a file") from None
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    if size > max_bytes:
        raise FileError(
            f"{path} is larger than the limit of {max_bytes:,} bytes for a file of this kind: "
            "check that it is the right file"
        )
    return content


def decode_text(content: bytes, path: str | Path) -> str:
    """The text of the file `path`, however an editor or spreadsheet saved it, with `\\n` lines.

    Where no byte-order mark says otherwise it is UTF-8, and bytes that are not are Windows-1252.
    """
    return _decode(content, path).translate(_WINDOWS_1252)


def read_text(path: str | Path) -> str:
    """`decode_text` of a file of settings, with a warning where a name's letters are a guess."""
    text = _decode(read_bytes(path, MAX_YAML_BYTES), path)
    if guess := _GUESSED_LETTER.search(text):
        logger.warning(
            "%s, line %d is not UTF-8, and is read as %r: if that is wrong, save the file as UTF-8",
            path,
            text.count("\n", 0, guess.start()) + 1,
            guess[0].translate(_WINDOWS_1252).strip()[:60],
        )
    return text.translate(_WINDOWS_1252)


def _decode(content: bytes, path: str | Path) -> str:
    """The text, in which each byte that is not UTF-8 stands as a surrogate."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2].count(0) == 1:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError:
        raise FileError(f"{path} is not valid {encoding} text: save it as UTF-8") from None
    if "\0" in text:
        raise FileError(f"{path} is not a text file: check that it is the right file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, as ROS does, where YAML 1.1 makes it a string."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"[-+]?((\d+\.?\d*|\.\d+)[eE][-+]?\d+|\.\d+)$"),
    list("-+.0123456789"),
)


def read_yaml(path: str | Path) -> Any:
    """The plain data in a YAML file: None if it is empty. No tag can build an object."""
    # Copied from a web page, spaces may be unbreakable.
    text = read_text(path).replace("\xa0", " ")
    try:
        loader = _Loader(text.removesuffix("---\n"))  # as `ros2 topic echo` ends a message
        root = loader.get_single_node()
        if root is None:
            return None
        _check_nodes(root, path)
        return loader.construct_document(root)
    except FileError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = ", ".join(filter(None, [error.context, error.problem]))
        hint = ": indent with spaces, not tabs" if "'\\t'" in cause else ""
        raise FileError(f"{path}{line} is not valid YAML: {cause}{hint}") from None
    except RecursionError:
        raise FileError(f"{path} is nested too deeply: check that it is the right file") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        # PyYAML lets the errors of int(), float() and date() through.
        raise FileError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None


def _check_nodes(root: yaml.Node, path: str | Path) -> None:
    """Refuse a document that expands beyond the limit, or in which a key hides an earlier one."""
    pending = [root]
    budget = MAX_YAML_VALUES
    while pending:
        node = pending.pop()
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            children = [child for pair in node.value for child in pair]
            seen = set()
            for key in children[::2]:
                if isinstance(key, yaml.ScalarNode):
                    if key.value in seen:
                        raise FileError(
                            f"{path}, line {key.start_mark.line + 1}: {key.value!r} is given "
                            "twice: remove or rename one"
                        )
                    seen.add(key.value)
        budget -= len(children)
        if budget < 0:
            raise FileError(
                f"{path} holds more than the limit of {MAX_YAML_VALUES:,} values, counting its "
                "aliases: check that it is the right file"
            )
        pending += children


@contextmanager
def write_errors(path: str | Path) -> Iterator[None]:
    """Turn a failure to write `path`, such as a full disk, into a `FileError`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except FileNotFoundError:
        raise FileError(f"cannot write {path}: its folder does not exist: create it") from None
    except OSError as error:
        raise FileError(
            f"cannot write {path}: {error.strerror or error}: mend that or choose another place"
        ) from None


@contextmanager
def atomic_write(path: str | Path) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` once it is whole. After any failure `path` is as before.

    A link is followed and permissions are kept. A device or pipe is written in place. The
    partial files that killed writers have left in the folder are removed.
    """
    with write_errors(path):
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as file:
                yield file
            return
        target = Path(path).resolve()
        _remove_abandoned(target.parent)
        with _partial_file(target) as (partial, file):
            yield file
            file.flush()
            os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)


@contextmanager
def _partial_file(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file beside `target`. Its lock, which ends with the process, says that it is in use."""
    while True:
        partial = target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.partial")
        try:
            with partial.open("xb") as file:
                with suppress(OSError):  # Where nothing can be locked, nothing is removed either.
                    fcntl.flock(file, fcntl.LOCK_EX)
                if partial.exists():  # Another writer may have removed it before it was locked.
                    yield partial, file
                    return
        finally:
            partial.unlink(missing_ok=True)


def _remove_abandoned(folder: Path) -> None:
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if _PARTIAL.fullmatch(path.name) and path.is_file():
                with path.open("r+b") as file:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    path.unlink()


def refuse_overwrite(output: str | Path, inputs: Iterable[str | Path | None]) -> None:
    """Raise if `output` is one of `inputs` under any name, or is a folder that holds one.

    Give the files of an input folder, not the folder alone. Unset inputs are skipped.
    """
    target = Path(output).resolve()
    for given in filter(None, inputs):
        source = Path(given).resolve()
        linked = target.exists() and source.exists() and target.samefile(source)
        if linked or source.is_relative_to(target):
            raise FileError(f"writing {output} would overwrite {given}: choose another name")


def check_writable(path: str | Path) -> None:
    """Raise now, not after the work is done, if `path` plainly cannot be written."""
    target = Path(path)
    with write_errors(path):
        target.resolve().parent.stat()
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if not os.access(target if target.exists() else target.resolve().parent, os.W_OK):
            raise PermissionError(errno.EACCES, "permission denied")


def printable(text: str) -> str:
    """`text` with control characters escaped, so that a name cannot forge a line in a log."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
