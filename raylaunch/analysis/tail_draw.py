"""The tail as extra paths, for whatever needs a channel with phases."""

from dataclasses import replace

import numpy as np

from raylaunch.errors import warn
from raylaunch.results.paths import Paths
from raylaunch.results.result import Result, check_result
from raylaunch.results.sums import sum_links

_NOTABLE_SHARE = 0.05


def with_tail_rays(result: Result) -> tuple[Paths, np.ndarray]:
    """The exact paths and the tail's rays together, in the usual order, and a mask of the latter."""
    if not result.tail:
        return result.paths, np.zeros(len(result.paths), bool)
    both = Paths.concatenate([result.paths, result.tail])
    order = np.lexsort((both.delay_s, both.receiver, both.transmitter))
    return both.select(order), order >= len(result.paths)


def drawn(tail: Paths, seed: int) -> Paths:
    """With random phases. Each ray's depends on the seed and on that ray, and not on what else was loaded."""
    keys = tail.delay_s.view(np.uint64) ^ np.ascontiguousarray(tail.arrival[:, 0]).view(np.uint64)
    for factor in np.random.default_rng(seed).integers(1 << 63, size=3, dtype=np.uint64):
        keys = (keys ^ (keys >> np.uint64(31))) * (2 * factor + 1)
    turns = np.exp(2j * np.pi * (keys / 2.0**64))
    return replace(tail, amplitude=tail.amplitude * turns, jones=tail.jones * turns[:, None, None])


def draw_tail(result: Result, seed: int = 0) -> Result:
    """One of the channels that a result stands for: its tail becomes paths with random phases.

    They have no interactions. The coherent gains in dB then fade as a measurement's would.
    """
    check_result(result)
    if not result.tail:
        return result
    paths = with_tail_rays(replace(result, tail=drawn(result.tail, seed)))[0]
    sums = sum_links(paths, len(result.transmitters), len(result.receivers))
    links = replace(result.links, path_gain_db=sums.path_gain_db, path_count=sums.path_count)
    return replace(result, paths=paths, links=links, tail=None).with_rays_received(result.rays_received)


def one_link(result: Result, transmitter: int, receiver: int, tail_seed: int | None) -> Result:
    """With that link's paths and tail alone. With a seed, the tail has that draw's phases."""

    def own(paths: Paths) -> Paths:
        return paths.select((paths.transmitter == transmitter) & (paths.receiver == receiver))

    tail = result.tail and own(result.tail)
    return replace(
        result,
        paths=own(result.paths),
        tail=drawn(tail, tail_seed) if tail and tail_seed is not None else tail,
    )


def warn_of_left_out_tail(link: Result) -> None:
    exact, tail = (np.sum(np.abs(paths.amplitude) ** 2) if paths else 0 for paths in (link.paths, link.tail))
    if tail > _NOTABLE_SHARE * (exact + tail):
        warn(
            f"This leaves out the link's tail, which is {tail / (exact + tail):.0%} of its power. Give "
            "tail_seed=0, or another seed, to add a draw of it."
        )
