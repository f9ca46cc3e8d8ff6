"""Run a program forward for its values and backward for its gradient.

Numba's cache notices changes to this file alone. So it holds no formula, and imports nothing from
the package.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, cfunc, njit, types
from numba.extending import intrinsic

KERNEL, RUNNING_SUM, PRODUCTS, SCALED_PRODUCTS = range(4)
_LANES = 8
# In place of a row's second slot, these say that its lanes are neighbours, or all one slot.
NEIGHBOURS, REPEATED = 2**32 - 1, 2**32 - 2

A = np.ndarray
U = np.uint64  # an unsigned index needs no test for wrapping around
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Were a helper not inlined, the process that compiles it would round differently from those that
# load the cache, and a first fit's seed would not repeat it.
_helper = njit(
    _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
)


def _callback(signature: Any) -> Callable[[Callable], Any]:
    def compiled(function: Callable) -> Any:
        try:
            return cfunc(signature, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):
            warnings.warn(
                "No cache folder is writable, so the sampler is compiled in memory, which adds a "
                "few seconds to each process. Set NUMBA_CACHE_DIR to a writable folder.",
                stacklevel=2,
            )
            return cfunc(signature, **_OPTIONS)(function)

    return compiled


@intrinsic
def _call(_: Any, *arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, *rest = (builder.extract_value(values[0], k) for k in range(5))
        kernel = types.ExternalFunctionPointer(types.void(*arguments[1:]), get_pointer=None)
        pointer = builder.inttoptr(address, context.get_function_pointer_type(kernel))
        context.call_function_pointer(builder, pointer, rest)

    return types.void(types.StarArgTuple(arguments)), emit


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), emit


@intrinsic
def _combine(_: Any, out: Any, at: Any, keep: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """Set a vector of `out` to one of `a`, or if it is to be kept, add that times one of `b`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), _LANES)

        def place(k: int) -> Any:
            data = context.make_array(signature.args[k])(context, builder, values[k]).data
            return builder.bitcast(builder.gep(data, [values[k + 1]]), vector.as_pointer())

        old, first, second = (builder.load(place(k), align=8) for k in (0, 3, 5))
        added = builder.fadd(old, builder.fmul(first, second))
        builder.store(builder.select(values[2], added, first), place(0), align=8)

    return types.void(out, at, types.boolean, a, i, b, j), emit


@_helper
def _gather(index: A, slots: Any, x: A, operands: A, row: Any) -> None:
    first, kind = U(index[slots]), index[slots + U(1)]
    if kind == NEIGHBOURS:
        _combine(operands, row, False, x, first, x, first)
    elif kind == REPEATED:
        value = x[first]
        for lane in range(_LANES):
            operands[row + U(lane)] = value
    else:
        for lane in range(_LANES):
            operands[row + U(lane)] = x[index[slots + U(lane)]]


@_helper
def _scatter(index: A, slots: Any, dx: A, seeds: Any, partials: A, row: Any) -> None:
    first, kind = U(index[slots]), index[slots + U(1)]
    if kind == NEIGHBOURS:
        _combine(dx, first, True, dx, seeds, partials, row)
    elif kind == REPEATED:
        total = 0.0
        for lane in range(_LANES):
            total += dx[seeds + U(lane)] * partials[row + U(lane)]
        dx[first] += total
    else:
        for lane in range(_LANES):
            dx[index[slots + U(lane)]] += dx[seeds + U(lane)] * partials[row + U(lane)]


@_helper
def _forward(steps: A, index: A, constants: A, x: A, partials: A) -> None:
    for s in range(len(steps)):
        kind, count, rows, out, at, kernel, constant, partial = steps[s]
        if kind == KERNEL:
            for row in range(0, count * rows * _LANES, _LANES):
                _gather(index, U(at + row), x, partials, U(partial + row))
            places = partials[partial:].ctypes.data, constants[constant:].ctypes.data
            _call(kernel, count, places[0], places[1], x[out:].ctypes.data)
        elif kind == RUNNING_SUM:
            for k in range(U(count)):
                x[U(out) + k] = x[index[U(at) + k]] + x[index[U(at + count) + k]]
        else:
            x[out : out + rows] = 0.0
            for k in range(at, at + 4 * count, 4):
                target, a, b, length = index[k : k + 4]
                total = 0.0
                for j in range(U(length)):
                    total += x[a + j] * x[b + j]
                x[target] += total


@_helper
def _backward(steps: A, index: A, x: A, dx: A, partials: A) -> None:
    for s in range(len(steps) - 1, -1, -1):
        kind, count, rows, out, at, _, _, partial = steps[s]
        if kind == KERNEL:
            for block in range(count):
                seeds = U(out + block * _LANES)
                for row in range(block * rows * _LANES, (block + 1) * rows * _LANES, _LANES):
                    _scatter(index, U(at + row), dx, seeds, partials, U(partial + row))
        elif kind == RUNNING_SUM:
            for k in range(count - 1, -1, -1):
                dx[index[U(at + k)]] += dx[U(out + k)]
                dx[index[U(at + count + k)]] += dx[U(out + k)]
        else:
            for k in range(at, at + 4 * count, 4):
                target, a, b, length = index[k : k + 4]
                seed = dx[target]
                for j in range(U(length)):
                    dx[a + j] += seed * x[b + j]
                for j in range(U(length if kind == PRODUCTS else 0)):
                    dx[b + j] += seed * x[a + j]


@njit(inline="always")
def _unpack(frame: Any) -> tuple[A, A, A, A, A, A, A]:
    """Return the arrays whose addresses and sizes `Program.frame` lists."""
    at = carray(frame, (7, 2), np.int64)
    return (
        carray(_pointer(at[0, 0]), (at[0, 1] // 8, 8), np.int64),
        carray(_pointer(at[1, 0]), at[1, 1], np.uint32),
        carray(_pointer(at[2, 0]), at[2, 1], np.uint32),
        carray(_pointer(at[3, 0]), at[3, 1], np.float64),
        carray(_pointer(at[4, 0]), at[4, 1], np.float64),
        carray(_pointer(at[5, 0]), at[5, 1], np.float64),
        carray(_pointer(at[6, 0]), at[6, 1], np.float64),
    )


_DOUBLES = types.CPointer(types.double)


@_callback(types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))
def run(n: int, point: Any, gradient: Any, result: Any, frame: Any) -> int:
    """Write the outputs' weighted sum and its gradient, by nutpie's convention for a density."""
    steps, index, outputs, constants, weights, memory, partials = _unpack(frame)
    x, dx = memory[: len(memory) // 2], memory[len(memory) // 2 :]
    for k in range(n):
        x[U(1 + k)] = point[k]
    _forward(steps, index, constants, x, partials)
    # The constants lie between the point and the results, and their derivatives are never read.
    dx[: 1 + n] = dx[steps[0, 3] if len(steps) else 0 :] = total = 0.0
    for k in range(len(weights)):
        total += weights[k] * x[outputs[k]]
        dx[outputs[k]] += weights[k]
    if len(weights):
        _backward(steps, index, x, dx, partials)
    result[0] = total
    for k in range(n):
        gradient[k] = dx[U(1 + k)]
        total += gradient[k]
    return 0 if abs(total) < np.inf else 3  # a positive code is a divergence, not a failure
