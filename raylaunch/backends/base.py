"""The interface that the solver drives, on either kind of device."""

from collections.abc import Callable, Iterator, Sequence
from types import ModuleType
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

Array = Any  # of the backend's `xp`
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MOST_TILE_FACTOR = 8  # the most tiles whose groups of receivers always fit a sighting's key


class Backend(Protocol):
    name: str
    xp: ModuleType  # NumPy or CuPy
    tile_factor: int  # how many of the CPU's tiles of receivers it likes to solve at once
    jobs_at_once: int  # how many transmitters or tiles it likes to be given `together`

    def upload(self, array: np.ndarray) -> Array: ...

    def download(self, array: Array) -> np.ndarray: ...

    def download_all(self, arrays: Sequence[Array]) -> list[np.ndarray]:
        """With one wait for the device, where each `download` has its own."""

    def flatnonzero(self, mask: Array) -> Array:
        """As NumPy's. The host has to learn the result's length, so this waits for the device."""

    def flatnonzero_all(
        self, masks: Sequence[Array], downloads: Sequence[Array] = ()
    ) -> tuple[list[Array], list[np.ndarray]]:
        """With one wait for all the masks, which brings the `downloads` too."""

    def run(self, kernel: str, items: int, *arguments: Any) -> None:
        """Run a kernel over items 0 to `items`. The arguments are as its CPU twin declares them."""

    def map(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
        """`work` on each item, in order, and at the same time where that helps."""

    def together(self, works: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
        """Each one's outcome. A GPU merges their launches and their waits, and the CPU overlaps them."""


@runtime_checkable
class Rationed(Protocol):
    """What a backend adds if it has a memory of its own, to which it sizes the work."""

    blocks_at_once: int  # of the CPU's tiles: `tile_factor`, until memory runs out

    @property
    def batch_candidates(self) -> int: ...

    def make_room(self, error: MemoryError) -> None:
        """Halve both, for another try. Raises if they are at their least, or if fewer works `together` should
        be tried first."""
