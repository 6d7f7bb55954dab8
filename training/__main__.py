"""Remake the weights that ship in the package.

Trains both networks, puts them in the package, and fits the model of confidence to them. The same
command goes on from its checkpoints after an interruption.
"""

import argparse
import os
from pathlib import Path

# Before NumPy and PyTorch load: each process keeps to one core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.detection.network import WEIGHTS
from ellipsoid_perception.simulation.meshes.motion import training_clips
from ellipsoid_perception.tracking.confidence import MODEL_FILE
from training.confidence import fit_confidence
from training.rooms import Stock
from training.ship import ship
from training.train import Run, train


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    add = parser.add_argument
    add("--folder", type=Path, default=Path("out/training"), help="for the checkpoints")
    add("--steps", type=int, default=30_000, help="about 10,000 an hour (default: %(default)s)")
    add("--rooms", type=int, default=1500, help="to fit the confidence on (default: %(default)s)")
    add("--motion", type=Path, metavar="FOLDER", help="motion capture clips to take poses from")
    add("--from-shipped", action="store_true", help="start from the package's weights")
    add("--keep", action="store_true", help="leave the results in --folder, not in the package")
    args = parser.parse_args()
    try:
        clips = training_clips(args.motion) if args.motion else []
    except InputError as error:
        parser.error(str(error))
    train(Run(args.folder, args.steps, args.motion, WEIGHTS if args.from_shipped else None))
    if not args.keep:
        ship(args.folder.glob("*.onnx"))
    fit_confidence(Stock(np.random.default_rng(0), clips), args.rooms, args.folder / MODEL_FILE)
    if not args.keep:
        ship([args.folder / MODEL_FILE])


if __name__ == "__main__":
    main()
