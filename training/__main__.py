"""Train the two networks, and put them in the package if they beat those that it has.

The same command goes on from its checkpoints after an interruption.
"""

import argparse
import logging
import os
from pathlib import Path

# Before NumPy and PyTorch load: the training keeps to one core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.detection.network import WEIGHTS
from training.ship import ship
from training.train import FILES, Run, train


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    add = parser.add_argument
    add("--folder", type=Path, default=Path("out/training"), help="for the checkpoints")
    add(
        "--steps", type=_positive, default=60_000, help="of the body network (default: %(default)s)"
    )
    add("--rate", type=float, help="the peak learning rate (default: 0.0035; from shipped, 0.0018)")
    add(
        "--validation",
        type=_positive,
        default=300,
        metavar="N",
        help="crops of each kind of case to validate on (default: %(default)s)",
    )
    add("--motion", type=Path, metavar="FOLDER", help="motion capture clips to take poses from")
    add("--from-shipped", action="store_true", help="start from the package's weights")
    add("--no-meshes", action="store_true", help="do without the meshes of other packages")
    add("--keep", action="store_true", help="leave the results in --folder, not in the package")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    run = Run(
        args.folder,
        args.steps,
        args.rate or (1.8e-3 if args.from_shipped else 3.5e-3),
        args.validation,
        args.motion,
        WEIGHTS if args.from_shipped else None,
        meshes=not args.no_meshes,
    )
    try:
        objections = train(run)
    except InputError as error:
        parser.error(str(error))
    if objections:
        message = f"{run.best} does not beat the package's weights: {'; '.join(objections)}.\n"
        parser.exit(0 if args.keep else 1, message)
    if not args.keep:
        ship(run.best / name for name in FILES)
    print(
        f"{run.best} beats the package's weights{'' if args.keep else ', and has replaced them'}."
    )


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


if __name__ == "__main__":
    main()
