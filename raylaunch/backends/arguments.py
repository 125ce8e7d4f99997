"""How a kernel's arguments are declared. Both twins' types, and the checks on them, follow from this."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, cast, get_args, get_type_hints

import numpy as np
from numpy.typing import DTypeLike


@dataclass(frozen=True)
class Of:
    """An array of this type and number of axes, or with no axes a number."""

    dtype: DTypeLike
    axes: int = 1
    # A pointer has no shape, so in a CUDA record the array `x` can bring its shape[0] along as `x_count`,
    # or its shape[1] as `x_width`.
    counted: bool = False
    wide: bool = False


Int32 = Annotated[int, Of(np.int32, 0)]
Int64 = Annotated[int, Of(np.int64, 0)]
Float32 = Annotated[float, Of(np.float32, 0)]
Float64 = Annotated[float, Of(np.float64, 0)]
Ints = Annotated[Any, Of(np.int32)]
Longs = Annotated[Any, Of(np.int64)]
Floats = Annotated[Any, Of(np.float32)]
Doubles = Annotated[Any, Of(np.float64)]
IntRows = Annotated[Any, Of(np.int32, 2)]
LongRows = Annotated[Any, Of(np.int64, 2)]
FloatRows = Annotated[Any, Of(np.float32, 2)]
DoubleRows = Annotated[Any, Of(np.float64, 2)]

Declared = Of | type  # a type is a record: a NamedTuple of arrays and numbers


@cache
def declared(owner: Any) -> dict[str, Declared]:
    """A kernel's parameters after `first` and `last`, or a record's members."""
    hints = get_type_hints(owner, include_extras=True)
    return {
        name: hint if isinstance(hint, type) else get_args(hint)[1]
        for name, hint in hints.items()
        if hint not in (int, type(None))
    }


def members(record: type) -> dict[str, Of]:
    return cast(dict[str, Of], declared(record))
