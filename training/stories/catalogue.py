"""Every kind of story, by name."""

from collections.abc import Callable
from contextlib import suppress

from training.stock import Stock
from training.stories.covers import COVERS, LEAVINGS
from training.stories.exits import EXITS, returns
from training.stories.stage import NoViewError, Stage
from training.stories.story import Story
from training.stories.things import THINGS

STORIES: dict[str, Callable[[Stage, int], Story]] = {
    **EXITS,
    **COVERS,
    **LEAVINGS,
    **THINGS,
    "returns": returns,
}


def tell(stock: Stock, kind: str, cameras: int) -> Story:
    """A new story of this `kind`, in a room in which so many `cameras` have the view it needs."""
    while True:
        with suppress(NoViewError):
            return STORIES[kind](Stage.random(stock), cameras)
