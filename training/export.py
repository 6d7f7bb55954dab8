"""The networks as the ONNX files that the package ships, and back."""

import warnings
from pathlib import Path

import onnx
import torch
from torch import nn

from ellipsoid_perception.detection.views import CROP_SHAPE
from training.networks import SearchNetwork
from training.samples import TILE_SHAPE


def export(network: nn.Module, path: Path) -> None:
    """Write `network` with its layers unfused, so that `load` can take training up from it."""
    if isinstance(network, SearchNetwork):
        inputs = {"depth": torch.ones(1, 1, *TILE_SHAPE), "focal": torch.ones(1, 1, 1, 1)}
        outputs, free = ["cells"], {"depth": {2: "rows", 3: "columns"}}
    else:
        inputs = {"depth": torch.ones(1, 1, *CROP_SHAPE)}
        outputs, free = ["labels", "joints", "log_errors", "verdicts"], {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the tracing exporter, which keeps names, is old
        torch.onnx.export(
            network.eval(),
            tuple(inputs.values()),
            path,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes=free,
            opset_version=17,
            do_constant_folding=False,
            training=torch.onnx.TrainingMode.PRESERVE,
            dynamo=False,
        )


def shift_verdict(path: Path, logit: float) -> None:
    """Add `logit` to every score of the body network in the file `path`."""
    model = onnx.load(path)
    (bias,) = (tensor for tensor in model.graph.initializer if tensor.name == "verdicts.bias")
    values = onnx.numpy_helper.to_array(bias).copy()
    values[0] += logit
    bias.CopyFrom(onnx.numpy_helper.from_array(values, bias.name))
    onnx.save(model, path)


def load(network: nn.Module, path: Path) -> None:
    """Give `network` the weights of a file that `export` wrote."""
    stored = {
        tensor.name: torch.from_numpy(onnx.numpy_helper.to_array(tensor).copy())
        for tensor in onnx.load(path).graph.initializer
    }
    state = network.state_dict()
    network.load_state_dict({k: v if v.ndim == 0 else stored[k] for k, v in state.items()})
