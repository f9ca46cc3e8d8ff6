"""Run a program forward for its values and backward for its gradient.

Numba's cache notices changes to this file alone. So it holds no formula, and imports nothing from
the package.
"""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, cfunc, njit, types
from numba.extending import intrinsic, models, register_model

_LANES = 8
# A row says where a vector's lanes are. They are neighbours from a slot on, or all one slot, or
# listed from a place in the piece's `lanes`. Its low bits say which, and the rest say where.
NEIGHBOURS, REPEATED, LISTED = range(3)
KIND_BITS = 2
SUMS = 0
"""Stands for the kernel of a step that adds up multiples of its rows."""

A = np.ndarray
U = np.uint64  # an unsigned index needs no test for wrapping around
_DOUBLES = types.CPointer(types.double)
_DENSITY = types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Were a helper not inlined, the process that compiles it would round differently from those that
# load the cache, and a first fit's seed would not repeat it.
_helper = njit(
    _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
)


def _compiled(signature: Any) -> Callable[[Callable], Any]:
    def compiled(function: Callable) -> Any:
        try:
            return cfunc(signature, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):
            _warn_once()
            return cfunc(signature, **_OPTIONS)(function)

    return compiled


@cache
def _warn_once() -> None:
    warnings.warn(
        "No cache folder is writable, so the sampler is compiled in memory, which adds a few "
        "seconds to each process. Set NUMBA_CACHE_DIR to a writable folder.",
        stacklevel=1,
    )


class _Vector(types.Type):
    """Some lanes in the processor's registers, which Numba's own loops do not reliably use."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, _LANES))


def _place(context: Any, builder: Any, array: Any, values: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    vector = context.get_value_type(_Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@intrinsic
def _load(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, array, values), align=4)

    return _Vector(array.dtype)(array, at), emit


@intrinsic
def _store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, array, values), align=4)

    return types.void(array, at, vector), emit


@intrinsic
def _with_lane(_: Any, vector: Any, lane: Any, value: Any) -> Any:
    return vector(vector, lane, value), lambda _, b, __, x: b.insert_element(x[0], x[2], x[1])


@intrinsic
def _lane(_: Any, vector: Any, lane: Any) -> Any:
    return vector.dtype(vector, lane), lambda _, builder, __, x: builder.extract_element(*x)


@intrinsic
def _plus(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, x: builder.fadd(*x)


@intrinsic
def _times(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, x: builder.fmul(*x)


@intrinsic
def _call(_: Any, *arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, *rest = (builder.extract_value(values[0], k) for k in range(len(arguments)))
        kernel = types.ExternalFunctionPointer(types.void(*arguments[1:]), get_pointer=None)
        pointer = builder.inttoptr(address, context.get_function_pointer_type(kernel))
        context.call_function_pointer(builder, pointer, rest)

    return types.void(types.StarArgTuple(arguments)), emit


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


@_helper
def _read(x: A, row: Any, lanes: A) -> Any:
    at, kind = U(row >> KIND_BITS), row % 2**KIND_BITS
    if kind == NEIGHBOURS:
        return _load(x, at)
    found = _load(x, 0)
    if kind == REPEATED:
        for lane in range(_LANES):
            found = _with_lane(found, lane, x[at])
    else:
        for lane in range(_LANES):
            found = _with_lane(found, lane, x[lanes[at + U(lane)]])
    return found


@_helper
def _add(dx: A, row: Any, lanes: A, more: Any) -> None:
    at, kind = U(row >> KIND_BITS), row % 2**KIND_BITS
    if kind == NEIGHBOURS:
        _store(dx, at, _plus(_load(dx, at), more))
    elif kind == REPEATED:
        total = _lane(more, 0)
        for lane in range(1, _LANES):
            total += _lane(more, lane)
        dx[at] += total
    else:
        for lane in range(_LANES):
            dx[lanes[at + U(lane)]] += _lane(more, lane)


@_helper
def _forward(steps: A, rows: A, lanes: A, constants: A, x: A, partials: A) -> None:
    for s in range(len(steps)):
        kernel, blocks, width, out, row, constant, partial = steps[s]
        if kernel != SUMS:
            for k in range(blocks * width):
                _store(partials, partial + k * _LANES, _read(x, rows[U(row + k)], lanes))
            places = partials[partial:].ctypes.data, constants[constant:].ctypes.data
            _call(kernel, blocks, places[0], places[1], x[out:].ctypes.data)
            continue
        for block in range(blocks):
            total, count = _load(x, 0), np.int64(rows[U(row)])  # its rows follow their number
            for k in range(count):
                term = _read(x, rows[U(row + 1 + k)], lanes)
                total = _plus(total, _times(term, _load(constants, constant + k * _LANES)))
            _store(x, out + block * _LANES, total)
            row, constant = row + 1 + count, constant + count * _LANES


@_helper
def _backward(steps: A, rows: A, lanes: A, constants: A, dx: A, partials: A) -> None:
    for s in range(len(steps) - 1, -1, -1):
        kernel, blocks, width, out, row, constant, partial = steps[s]
        slopes, at = (constants, constant) if kernel == SUMS else (partials, partial)
        for block in range(blocks):
            if kernel == SUMS:
                width, row = np.int64(rows[U(row)]), row + 1
            seeds = _load(dx, out + block * _LANES)
            for k in range(width):
                _add(dx, rows[U(row + k)], lanes, _times(seeds, _load(slopes, at + k * _LANES)))
            row, at = row + width, at + width * _LANES


@njit(inline="always")
def _array(table: A, k: int, kind: Any) -> A:
    return carray(_pointer(table[k, 0]), table[k, 1], kind)


@njit(inline="always")
def _piece(table: A, own: A, real: Any, point: A, gradient: A, weights: A, found: A) -> float:
    """Run the piece whose arrays are in `own`, with the working memory that `table` lists."""
    x, dx, partials = _array(table, 3, real), _array(table, 4, real), _array(table, 5, real)
    steps = carray(_pointer(own[0, 0]), (own[0, 1] // 7, 7), np.int64)
    rows, lanes = _array(own, 1, np.uint32), _array(own, 2, np.uint32)
    inputs, outputs = _array(own, 3, np.uint32), _array(own, 4, np.uint32)
    places = _array(own, 5, np.uint32)
    constants, fixed = _array(own, 6, real), _array(own, 7, real)

    for k in range(len(fixed)):
        x[k] = fixed[k]
    for k in range(len(inputs)):
        x[U(len(fixed) + k)] = point[inputs[k]]
    _forward(steps, rows, lanes, constants, x, partials)
    for k in range(len(outputs)):
        found[places[k]] = x[outputs[k]]
    total = 0.0
    if len(weights):
        end = steps[-1, 3] + steps[-1, 1] * _LANES if len(steps) else len(fixed) + len(inputs)
        dx[:end] = 0.0
        for k in range(len(outputs)):
            total += weights[places[k]] * x[outputs[k]]
            dx[outputs[k]] += weights[places[k]]
        _backward(steps, rows, lanes, constants, dx, partials)
        for k in range(len(inputs)):
            gradient[inputs[k]] += dx[U(len(fixed) + k)]
    return total


@njit(inline="always")
def _run(n: int, point: Any, gradient: Any, result: Any, frame: Any, real: Any) -> int:
    pieces, size = carray(frame, 2, np.int64)
    table = carray(frame, (6 + 8 * pieces, 2), np.int64)
    weights, found = _array(table, 1, np.float64), _array(table, 2, np.float64)
    points, slopes, total = carray(point, n), carray(gradient, n), 0.0
    slopes[:] = 0.0
    for turn in range(n // size):
        at, to = turn * size, turn * (len(found) // (n // size))
        for k in range(6, len(table), 8):
            total += _piece(table, table[k:], real, points[at:], slopes[at:], weights, found[to:])
    result[0] = total
    return 0 if abs(total + slopes.sum()) < np.inf else 3  # a divergence, and not a failure


@_compiled(_DENSITY)
def run(n: int, point: Any, gradient: Any, result: Any, frame: Any) -> int:
    """Write the outputs' weighted sum and its gradient, by nutpie's convention for a density.

    `frame` is a `Frame`'s table. Several points may lie end to end.
    """
    return _run(n, point, gradient, result, frame, np.float64)


@_compiled(_DENSITY)
def run_single(n: int, point: Any, gradient: Any, result: Any, frame: Any) -> int:
    """Do the same for a program in single precision. The sums over its pieces are in double."""
    return _run(n, point, gradient, result, frame, np.float32)


@_compiled(types.void(types.int64, types.voidptr, types.int64, types.int64, _DOUBLES))
def leapfrog(density: int, frame: Any, n: int, count: int, state: Any) -> None:
    """Take `count` steps along a `density`, with no return to the interpreter between them.

    The `state` has the position, the momentum, the steps, the gradient and room for one number.
    """
    rows = carray(state, (5, n))
    position, momentum, steps, slope, spare = rows[0], rows[1], rows[2], rows[3], rows[4]
    for _ in range(count):
        for k in range(n):
            position[k] += steps[k] * momentum[k]
        _call(density, n, position.ctypes.data, slope.ctypes.data, spare.ctypes.data, frame)
        for k in range(n):
            momentum[k] += steps[k] * slope[k]


@_compiled(types.void(types.int64, types.voidptr, types.voidptr))
def in_turn(count: int, calls: Any, memory: Any) -> None:
    """Run kernels on one `memory`. Each call has a kernel's address and its other arguments."""
    table = carray(calls, (count, 4), np.int64)
    for k in range(count):
        _call(table[k, 0], table[k, 1], _pointer(table[k, 2]), _pointer(table[k, 3]), memory)
