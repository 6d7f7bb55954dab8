"""Refit the model of falls that ships in the package.

Tracks simulated falls and everyday movements on two cores, and fits the model to what the tracker
made of them. The same command goes on from the episodes in --folder after an interruption.
"""

import argparse
import logging
import multiprocessing
import os
from functools import partial
from pathlib import Path

# Before NumPy and PyTorch load: each process keeps to one core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from tqdm import tqdm

from ellipsoid_perception.core.errors import InputError
from ellipsoid_perception.events.falls import MODEL_FILE
from ellipsoid_perception.simulation.meshes.motion import training_clips
from training.falls.fit import fit_falls
from training.falls.traces import tracked_batch
from training.ship import ship

_BATCH = 20  # episodes in a file


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.falls", description=__doc__)
    add = parser.add_argument
    add("--folder", type=Path, default=Path("out/falls"), help="for the tracked episodes")
    add("--episodes", type=int, default=2680, help="about a second each (default: %(default)s)")
    add("--motion", type=Path, metavar="FOLDER", help="motion capture clips with no fall in them")
    add("--keep", action="store_true", help="leave the model in --folder, not in the package")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    logging.getLogger("ellipsoid_perception").setLevel(logging.ERROR)
    try:
        clips = training_clips(args.motion) if args.motion else []
    except InputError as error:
        parser.error(str(error))
    args.folder.mkdir(parents=True, exist_ok=True)
    episodes = range(args.episodes)
    batches = [episodes[first : first + _BATCH] for first in episodes[::_BATCH]]
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        tracked = pool.imap(partial(tracked_batch, args.folder, clips), batches)
        traces = [trace for batch in tqdm(tracked, total=len(batches)) for trace in batch]
    fit_falls(traces, args.folder / MODEL_FILE)
    if not args.keep:
        ship([args.folder / MODEL_FILE])


if __name__ == "__main__":
    main()
