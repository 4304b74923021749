"""A tile of 32 floats that stays in vector registers, for use inside kernels.

Numba vectorises loops, but keeps their sums in memory. An FIR filter is three times as fast when
its sums stay in registers. LLVM splits the tile to fit the processor's registers.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

WIDTH = 32
"""Floats in a tile: 16 complex samples."""

_TILE = ir.VectorType(ir.FloatType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_IN_TURNS = [index // 2 + index % 2 * (WIDTH // 2) for index in range(WIDTH)]
_FUSE = ("contract",)
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _TileType(types.Type):  # type: ignore[misc]
    pass


_tile = _TileType("wavesim_tile")
extending.register_model(_TileType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _TILE)
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _TILE.as_pointer())


@_intrinsic
def zeros(_: Any) -> Any:
    """zeros() returns a tile of zeros."""
    return _tile(), lambda *_: ir.Constant(_TILE, None)


@_intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """load(array, i) returns 16 samples of a contiguous complex64 array, starting at index i.

    It does not check the bounds of the array.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _tile(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, start: Any, tile: Any) -> Any:
    """store(array, i, tile) writes the tile's 16 samples to the array, starting at index i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _tile), emit


@_intrinsic
def add_scaled(_: Any, total: Any, scale: Any, tile: Any) -> Any:
    """add_scaled(total, scale, tile) returns total + scale · tile, for a real scale."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, scale, tile = arguments
        first = builder.insert_element(ir.Constant(_TILE, None), scale, ir.IntType(32)(0))
        broadcast = builder.shuffle_vector(first, first, ir.Constant(_INDICES, None))
        return builder.fadd(total, builder.fmul(broadcast, tile, flags=_FUSE), flags=_FUSE)

    return _tile(_tile, types.float32, _tile), emit


@_intrinsic
def add_rotated(_: Any, total: Any, tile: Any) -> Any:
    """add_rotated(total, tile) returns total + j · tile, where j is the imaginary unit."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, tile = arguments
        pairs = ir.Constant(_INDICES, [lane ^ 1 for lane in range(WIDTH)])
        signs = ir.Constant(_TILE, [-1.0, 1.0] * (WIDTH // 2))
        return builder.fadd(total, builder.fmul(builder.shuffle_vector(tile, tile, pairs), signs))

    return _tile(_tile, _tile), emit


def _shuffled(samples: list[int]) -> Callable[..., Any]:
    """Code that picks these `samples`, by their indices, from two tiles laid end to end."""
    lanes = ir.Constant(_INDICES, [2 * sample + part for sample in samples for part in range(2)])
    return lambda context, builder, signature, tiles: builder.shuffle_vector(*tiles, lanes)


@_intrinsic
def even(_: Any, first: Any, second: Any) -> Any:
    """even(first, second) returns samples 0, 2, 4 and so on of two tiles laid end to end."""
    return _tile(_tile, _tile), _shuffled(list(range(0, WIDTH, 2)))


@_intrinsic
def odd(_: Any, first: Any, second: Any) -> Any:
    """odd(first, second) returns samples 1, 3, 5 and so on of two tiles laid end to end."""
    return _tile(_tile, _tile), _shuffled(list(range(1, WIDTH, 2)))


@_intrinsic
def first_half(_: Any, even: Any, odd: Any) -> Any:
    """first_half(even, odd) returns the first of the two tiles that gave `even` and `odd`."""
    return _tile(_tile, _tile), _shuffled(_IN_TURNS[: WIDTH // 2])


@_intrinsic
def second_half(_: Any, even: Any, odd: Any) -> Any:
    """second_half(even, odd) returns the second of those tiles."""
    return _tile(_tile, _tile), _shuffled(_IN_TURNS[WIDTH // 2 :])
