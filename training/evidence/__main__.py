"""Refit the model by which a track is judged to be a person, to the networks in the package.

The same command goes on from the episodes in --folder after an interruption. Empty that folder
when the networks have changed.
"""

import argparse
import logging
from pathlib import Path

from tqdm import trange

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.simulation.meshes.motion import training_clips
from ellipsoid_perception.tracking.classification import MODEL_FILE
from training.evidence.fit import fit_evidence
from training.evidence.judgements import judged_batch
from training.ship import ship


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.evidence", description=__doc__)
    add = parser.add_argument
    add("--folder", type=Path, default=Path("out/evidence"), help="for the tracked episodes")
    add("--batches", type=int, default=40, help="of 36 episodes each (default: %(default)s)")
    add("--motion", type=Path, metavar="FOLDER", help="motion capture clips to take poses from")
    add("--no-meshes", action="store_true", help="without other packages' furniture and animals")
    add("--keep", action="store_true", help="leave the model in --folder, not in the package")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    logging.getLogger("ellipsoid_perception").setLevel(logging.ERROR)
    args.folder.mkdir(parents=True, exist_ok=True)
    try:
        clips = training_clips(args.motion) if args.motion else []
        judgements = [
            each
            for number in trange(args.batches)
            for each in judged_batch(args.folder, clips, number, meshes=not args.no_meshes)
        ]
    except InputError as error:
        parser.error(str(error))
    fit_evidence(judgements, args.folder / MODEL_FILE)
    if not args.keep:
        ship([args.folder / MODEL_FILE])


if __name__ == "__main__":
    main()
