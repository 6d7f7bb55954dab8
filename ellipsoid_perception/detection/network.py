"""The trained networks, run by ONNX Runtime on the calling thread."""

import hashlib
import json
from functools import cache
from pathlib import Path

import onnxruntime

from ellipsoid_perception.core.arrays import Floats
from ellipsoid_perception.core.errors import InputError

WEIGHTS = Path(__file__).with_name("weights")
CHECKSUMS = "checksums.json"


class WeightsError(InputError):
    """A file of the detector's weights is missing or damaged."""


class Network:
    """One ONNX model, from its file or its bytes. It starts no thread, so none can spin."""

    def __init__(self, model: Path | bytes) -> None:
        # The package's own switch comes too late for a program that imported ONNX Runtime first.
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        self._session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])

    def run(self, **inputs: Floats) -> list[Floats]:
        return self._session.run(None, inputs)


@cache
def shipped_network(name: str) -> Network:
    return Network(read_weights(f"{name}.onnx"))


def read_weights(name: str) -> bytes:
    """A shipped file, checked first: a network with a few wrong bytes runs, and sees nobody."""
    try:
        content = (WEIGHTS / name).read_bytes()
        if (
            hashlib.sha256(content).hexdigest()
            != json.loads((WEIGHTS / CHECKSUMS).read_text())[name]
        ):
            raise ValueError("its checksum is wrong")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise WeightsError(
            f"The detector's weights {WEIGHTS / name} are missing or damaged ({error}). "
            "Install ellipsoid_perception again."
        ) from error
    return content
