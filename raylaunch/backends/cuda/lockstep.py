"""Runs pieces of work side by side on one thread, and merges what they ask of the device.

Each piece is a coroutine that stops whenever it asks for something. Once all have stopped, those that ask for
the same service are served by one call. The solver's code stays as it would be for one piece alone.
"""

from collections.abc import Callable, Hashable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from greenlet import getcurrent, greenlet

from raylaunch.backends.base import Outcome


class Service(NamedTuple):
    key: Hashable  # requests with the same one are merged
    serve: Callable[[list[Any]], list[Any]]  # an answer for each request
    waits: bool  # for the device, and so is put off until nothing else can be done


class _Piece(greenlet):
    abreast: int


def abreast() -> int:
    """How many pieces like the caller share the device."""
    current = getcurrent()
    return current.abreast if isinstance(current, _Piece) else 1


def ask(service: Service, requests: list[Any]) -> list[Any]:
    current = getcurrent()
    return (
        current.parent.switch(service, requests) if isinstance(current, _Piece) else service.serve(requests)
    )


def in_lockstep(works: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """Each one's outcome. An error in one ends them all. A piece may itself call this."""
    pieces = [_Piece(work) for work in works]
    outcomes: dict[_Piece, Outcome] = {}
    asking: dict[_Piece, tuple[Service, list[Any]]] = {}  # the longest in line first

    def resume(piece: _Piece, *answers: list[Any]) -> None:
        said = piece.switch(*answers)
        (outcomes if piece.dead else asking)[piece] = said

    def serve_next() -> None:
        service = min((each for each, _ in asking.values()), key=lambda each: each.waits)
        served = {piece: own for piece, (each, own) in asking.items() if each.key == service.key}
        answers = iter(ask(service, [request for own in served.values() for request in own]))
        for piece in list(served):
            del asking[piece]
            resume(piece, list(islice(answers, len(served.pop(piece)))))

    try:
        for piece in pieces:
            piece.abreast = abreast() * len(pieces)
            resume(piece)
        while asking:
            serve_next()
    finally:
        for piece in filter(None, pieces):  # those under way, which must let go of their memory
            piece.throw()
    return [outcomes[piece] for piece in pieces]
