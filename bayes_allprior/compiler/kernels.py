"""Compile an elementwise expression and its partial derivatives with LLVM, in memory.

This takes milliseconds, so nothing is kept on disk and no kernel can be out of date.
"""

from __future__ import annotations

import ctypes
import math
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from bayes_allprior.compiler.tracing import Expression

LANES = 8
"""How many elements a kernel takes at once. LLVM splits them to suit the processor."""

STACK_PROBE = "__chkstk"
_WORD = ir.IntType(64)
_REAL, _HALF = ir.DoubleType(), ir.IntType(32)
_REALS, _BITS = ir.VectorType(_REAL, LANES), ir.VectorType(_WORD, LANES)
# Were two threads to compile one kernel, the cache would free the code that the first is using.
_COMPILING = threading.Lock()
_LOG_2 = math.log(2)
_ROOT_HALF = 0x3FE6A09E667F3BCD
# Adding this rounds a number to a whole one, which then sits in the sum's low bits.
_ROUNDER = 1.5 * 2**52


def _instruction(name: str, reflected: bool = False) -> Callable[[Lanes, Any], Lanes]:
    def emit(a: Lanes, b: Any) -> Lanes:
        if name == "fmul" and b == 1:
            return a
        pair = (a.value, a.like(b).value)[:: -1 if reflected else 1]
        return Lanes(a.builder, getattr(a.builder, name)(*pair, flags=["contract"]))

    return emit


class Lanes:
    """A vector of numbers, whose arithmetic emits instructions."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    __add__ = __radd__ = _instruction("fadd")
    __mul__ = __rmul__ = _instruction("fmul")
    __sub__, __rsub__ = _instruction("fsub"), _instruction("fsub", True)
    __truediv__, __rtruediv__ = _instruction("fdiv"), _instruction("fdiv", True)

    def like(self, x: Any) -> Lanes:
        """Return a number as a vector."""
        return x if isinstance(x, Lanes) else Lanes(self.builder, _REALS(float(x)))

    def below(self, limit: Any, then: Any, otherwise: Any) -> Lanes:
        """Choose lane by lane. A NaN is not below anything."""
        test = self.builder.fcmp_ordered("<", self.value, self.like(limit).value)
        choices = self.like(then).value, self.like(otherwise).value
        return Lanes(self.builder, self.builder.select(test, *choices))

    def call(self, name: str) -> Lanes:
        """Apply one of LLVM's own functions."""
        signature, name = ir.FunctionType(_REALS, [_REALS]), f"llvm.{name}.v{LANES}f64"
        function = self.builder.module.declare_intrinsic(name, fnty=signature)
        return Lanes(self.builder, self.builder.call(function, [self.value]))


# The C library's exp and log take one number at a time, which would triple a gradient's cost.
def _polynomial(x: Lanes, coefficients: list[Any]) -> Lanes:
    """Evaluate in pairs (Estrin's scheme), so that the processor can overlap the terms."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2])]  # noqa: B905
    return _polynomial(x * x, pairs + coefficients[2 * len(pairs) :])


def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return a power of two, and the relative amount by which exp(x) exceeds it."""
    b, x = x.builder, x.below(-700, -700, x.like(700).below(x, 700, x))
    rounded = x * (1 / _LOG_2) + _ROUNDER
    rest = x - (rounded - _ROUNDER) * _LOG_2
    bits = b.shl(b.add(b.bitcast(rounded.value, _BITS), _BITS(1023)), _BITS(52))
    series = _polynomial(rest, [1 / math.factorial(k) for k in range(1, 13)])
    return Lanes(b, b.bitcast(bits, _REALS)), rest * series


def _exp(x: Lanes, less: float = 0.0) -> Lanes:
    power, excess = _split_exp(x)
    return power * excess + (power - less)


def _log(x: Lanes, less_one: Lanes | None = None) -> Lanes:
    """Return log(x). `less_one` is x - 1, if that is known more exactly than x is."""
    b, bits = x.builder, x.builder.bitcast(x.value, _BITS)
    exponent = b.ashr(b.sub(bits, _BITS(_ROOT_HALF)), _BITS(52))
    twos = Lanes(b, b.sitofp(b.trunc(exponent, ir.VectorType(_HALF, LANES)), _REALS))
    rest = Lanes(b, b.bitcast(b.sub(bits, b.shl(exponent, _BITS(52))), _REALS))
    r = (twos.call("fabs").below(0.5, less_one, rest - 1) if less_one else rest - 1) / (rest + 1)
    found = twos * _LOG_2 + r * _polynomial(r * r, [2 / k for k in range(1, 19, 2)])
    return x.like(0).below(x, x.below(math.inf, found, x), math.nan)


def _divide(a: Lanes, b: Lanes) -> tuple[Any, ...]:
    quotient = a * (inverse := 1 / b)
    return quotient, inverse, quotient * inverse * -1


def _arcsinh(x: Lanes) -> tuple[Any, ...]:
    root = (x * x + 1).call("sqrt")
    return _log(x.call("fabs") + root) * x.below(0, -1, 1), 1 / root


# Each operation's value, then its derivative by each argument. There are no others in the package.
_RULES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda a, b: (a + b, 1, 1),
    "subtract": lambda a, b: (a - b, 1, -1),
    "multiply": lambda a, b: (a * b, b, a),
    "divide": _divide,
    "maximum": lambda a, b: (a.below(b, b, a), a.below(b, 0, 1), a.below(b, 1, 0)),
    "less": lambda a, b: (a.below(b, 1, 0), 0, 0),
    "where": lambda test, a, b: (test.below(0.5, b, a), 0, test, 1 - test),
    "abs": lambda x: (x.call("fabs"), x.below(0, -1, 1)),
    "sqrt": lambda x: (y := x.call("sqrt"), 0.5 / y),
    "exp": lambda x: (y := _exp(x), y),
    "expm1": lambda x: (y := _exp(x, less=1.0), y + 1),
    "log": lambda x: (_log(x), 1 / x),
    "log1p": lambda x: (_log(x + 1, x), 1 / (x + 1)),
    "arcsinh": _arcsinh,
}


_Read = Callable[[str, Any], Lanes]


def _forward(expression: Expression, read: _Read) -> tuple[list[Lanes], dict[int, list[Any]]]:
    """Return every row's value, and each operation's derivatives by the rows that it acts on."""
    values: list[Lanes] = []
    slopes: dict[int, list[tuple[int, Any]]] = {}
    for k, (name, *arguments) in enumerate(expression):
        if name not in _RULES:
            values.append(read(name, *arguments))
            continue
        value, *partials = _RULES[name](*(values[j] for j in arguments))
        values.append(value)
        slopes[k] = list(zip(arguments, partials, strict=True))
    return values, slopes


def _emit(expression: Expression, read: _Read) -> tuple[Lanes, list[Lanes]]:
    """Return the result, and its derivatives by the operands from the chain rule run backward."""
    values, slopes = _forward(expression, read)
    total: dict[int, Any] = {len(values) - 1: 1}
    for k in reversed(slopes):
        for j, slope in slopes[k]:
            if k in total and not (isinstance(slope, int) and slope == 0):
                total[j] = total[j] + total[k] * slope if j in total else total[k] * slope
    operands = [k for k, row in enumerate(expression) if row[0] == "operand"]
    return values[-1], [values[-1].like(total.get(k, 0)) for k in operands]


def address(expression: Expression) -> int:
    """Return the address of ``kernel(blocks, operands, constants, results)``.

    Operands and constants lie by block, then by row, then by lane. The kernel overwrites each
    operand with the result's derivative by it.
    """
    with _COMPILING:
        return _engine(_module, expression).get_function_address("kernel")


def across_draws(expression: Expression, results: tuple[int, ...]) -> Callable[..., None]:
    """Return ``kernel(elements, slots, constants, memory)``, which has no derivatives.

    Each element has the slots of its operands and then of its results, and a row of constants.
    """
    with _COMPILING:
        found = _engine(_module_across, expression, results).get_function_address("kernel")
    return ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 3)(found)


@cache  # which also keeps the machine code alive
def _engine(module: Callable[..., Any], *arguments: Any) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        # A kernel with over a page of stack calls this, and LLVM aborts if it cannot find it.
        probe = ctypes.WinDLL("ntdll")[STACK_PROBE]
        llvm.add_symbol(STACK_PROBE, ctypes.cast(probe, ctypes.c_void_p).value)
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), jit=True
    )
    engine = llvm.create_mcjit_compiler(module(*arguments), machine)
    engine.finalize_object()
    return engine


def _looped(body: Callable[..., None]) -> Any:
    """Return a module whose kernel runs ``body(builder, turn, *arrays)`` at least once."""
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [_WORD, *[ir.PointerType()] * 3])
    function = ir.Function(module, signature, "kernel")
    count, *arrays = function.args
    start, loop, end = (function.append_basic_block() for _ in range(3))
    ir.IRBuilder(start).branch(loop)
    b = ir.IRBuilder(loop)
    body(b, turn := b.phi(_WORD), *arrays)
    following = b.add(turn, _WORD(1))
    turn.add_incoming(_WORD(0), start)
    turn.add_incoming(following, loop)
    b.cbranch(b.icmp_signed("<", following, count), loop, end)
    ir.IRBuilder(end).ret_void()
    return llvm.parse_assembly(str(module), llvm.create_context())


def _count(expression: Expression, kind: str) -> int:
    return sum(name == kind for name, *_ in expression)


def _module(expression: Expression) -> Any:
    def body(b: ir.IRBuilder, block: Any, operands: Any, constants: Any, results: Any) -> None:
        def place(kind: str, row: int) -> ir.Value:
            at = b.add(b.mul(block, _WORD(_count(expression, kind))), _WORD(row))
            return b.gep(operands if kind == "operand" else constants, [at], source_etype=_REALS)

        def read(kind: str, x: Any) -> Lanes:
            is_literal = kind == "literal"
            return Lanes(
                b, _REALS(x) if is_literal else b.load(place(kind, x), align=8, typ=_REALS)
            )

        result, partials = _emit(expression, read)
        b.store(result.value, b.gep(results, [block], source_etype=_REALS), align=8)
        for row, partial in enumerate(partials):
            b.store(partial.value, place("operand", row), align=8)

    return _looped(body)


def _module_across(expression: Expression, results: tuple[int, ...]) -> Any:
    operands = _count(expression, "operand")

    def body(b: ir.IRBuilder, element: Any, slots: Any, constants: Any, memory: Any) -> None:
        def entry(array: Any, kind: ir.Type, width: int, column: int) -> ir.Value:
            at = b.add(b.mul(element, _WORD(width)), _WORD(column))
            return b.load(b.gep(array, [at], source_etype=kind), typ=kind)

        def place(column: int) -> ir.Value:
            slot = b.zext(entry(slots, _HALF, operands + len(results), column), _WORD)
            return b.gep(memory, [slot], source_etype=_REALS)

        def read(kind: str, x: Any) -> Lanes:
            if kind == "constant":
                one = entry(constants, _REAL, _count(expression, kind), x)
                first = b.insert_element(_REALS(None), one, _HALF(0))
                return Lanes(b, b.shuffle_vector(first, first, ir.VectorType(_HALF, LANES)(None)))
            return Lanes(
                b, _REALS(x) if kind == "literal" else b.load(place(x), align=8, typ=_REALS)
            )

        values, _ = _forward(expression, read)
        for column, row in enumerate(results, operands):
            b.store(values[row].value, place(column), align=8)

    return _looped(body)
