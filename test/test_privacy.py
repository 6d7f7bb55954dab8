"""A run keeps to its outputs and its cache, and calls nobody."""

import json
import os
import subprocess
import sys
from pathlib import Path

import ellipsoid_perception
from test.cli.test_track import record_walk

# Loaded by every Python process of the run. It ends one that is about to start the telemetry or to
# use the network, so that a failing test sends nothing either.
WATCH = """
import json, os, sys

log = os.open(os.environ["WATCH_LOG"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)

def note(kind, what):
    os.write(log, (json.dumps([os.getpid(), kind, str(what)]) + "\\n").encode())

def watch(event, args):
    if event == "import" and args[0] == "onnxruntime":
        note("telemetry off", off := os.environ.get("ORT_DISABLE_TELEMETRY"))
        if off != "1":
            os._exit(3)
    elif event in ("socket.connect", "socket.sendto", "socket.getaddrinfo"):
        note("network", args)
        os._exit(4)
    elif event == "open" and isinstance(args[0], str) and args[2] & (os.O_WRONLY | os.O_RDWR):
        note("wrote", os.path.abspath(args[0]))

note("started", sys.orig_argv)
sys.addaudithook(watch)
"""
PACKAGE = Path(ellipsoid_perception.__file__).parent


def is_cache(path, home):
    """Compiled code, and Matplotlib's list of fonts."""
    folders = [home / ".cache" / "numba", home / ".cache" / "matplotlib"]
    folders += [Path(os.environ.get("NUMBA_CACHE_DIR", folders[0]))]
    return "__pycache__" in path.parts or any(map(path.is_relative_to, folders))


def test_a_run_with_icp_writes_only_its_outputs_and_its_cache(tmp_path):
    home, hook, log = tmp_path / "home", tmp_path / "hook", tmp_path / "log"
    for folder in (home, hook):
        folder.mkdir()
    (hook / "sitecustomize.py").write_text(WATCH)
    # Libraries hold their telemetry back where they see the variables of a CI service.
    kept = ("PATH", "LD_LIBRARY_PATH", "NUMBA_CACHE_DIR")
    environment = {name: os.environ[name] for name in kept if name in os.environ} | {
        "HOME": str(home),
        "TMPDIR": str(home),
        "PYTHONPATH": os.pathsep.join([str(hook), str(PACKAGE.parent), *sys.path]),
        "WATCH_LOG": str(log),
    }
    outputs = {home / "people.jsonl", home / "people.png"}
    command = [sys.executable, "-m", "ellipsoid_perception.cli", "track"]
    command += [record_walk(tmp_path / "walk", "depth")]
    command += ["--output", "people.jsonl", "--preview", "people.png"]
    subprocess.run(command, cwd=home, env=environment, check=True, capture_output=True)

    notes = [json.loads(line) for line in log.read_text().splitlines()]
    seen = {kind: {what for _, k, what in notes if k == kind} for _, kind, _ in notes}
    assert any("calibration" in command for command in seen["started"]), "ICP has not run"
    assert seen["telemetry off"] == {"1"}
    assert "network" not in seen
    written = {Path(path) for path in seen["wrote"] - {os.devnull}}
    assert [p for p in written if not p.is_relative_to(home) and not is_cache(p, home)] == []
    # This finds what compiled libraries write too, which Python does not see.
    left = {path for path in home.rglob("*") if path.is_file() and not is_cache(path, home)}
    assert left == outputs
