"""Compile elementwise expressions and their partial derivatives with LLVM, in memory.

This takes milliseconds, so nothing is kept on disk and no kernel can be out of date.
"""

from __future__ import annotations

import ctypes
import math
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from bayes_allprior.compiler.lanes import DOUBLE, LANES, RULES, Code, Format, Lanes, declarations
from bayes_allprior.compiler.tracing import Expression

STACK_PROBE = "__chkstk"
_COMPILING = threading.Lock()
_ENGINES: list[Any] = []  # which keep the machine code alive
_ADDRESSES: dict[tuple[Format, Kernel], int] = {}
_LOOP = """define void @kernel{number}(i64 %count, ptr %first, ptr %second, ptr %third) {{
start:
br label %loop
loop:
%turn = phi i64 [0, %start], [%next, %loop]
{body}
%next = add i64 %turn, 1
%more = icmp slt i64 %next, %count
br i1 %more, label %loop, label %end
end:
ret void
}}"""

_Read = Callable[[str, int], Lanes]


class WithSlopes(NamedTuple):
    """``kernel(blocks, operands, constants, results)``.

    Operands and constants lie by block, then by row, then by lane. The kernel overwrites each
    operand with the result's derivative by it.
    """

    expression: Expression

    def body(self, code: Code) -> list[tuple[Lanes, Lanes]]:
        """Write one block's instructions, and return what is to be stored where."""
        expression, reals = self.expression, code.kind.reals

        def place(kind: str, row: int) -> Lanes:
            array = "first" if kind == "operand" else "second"
            return _entry(code, array, reals, _count(expression, kind), row)

        values, slopes = _forward(code, expression, lambda *at: _loaded(place(*at), reals))
        total: dict[int, Any] = {len(values) - 1: 1}
        for k in reversed(slopes):
            for j, slope in slopes[k]:
                if k in total and not (isinstance(slope, int) and slope == 0):
                    more = math.prod(slope if type(slope) is tuple else [slope], start=total[k])
                    total[j] = total[j] + more if j in total else more
        return [(values[-1], _entry(code, "third", reals, 1, 0))] + [
            (values[-1].like(total.get(k, 0)), place(*row))
            for k, row in enumerate(expression)
            if row[0] == "operand"
        ]


class AcrossDraws(NamedTuple):
    """``kernel(elements, slots, constants, memory)``, which has no derivatives.

    Each element has the slots of its operands and then of its results, and a row of constants.
    """

    expression: Expression
    results: tuple[int, ...]

    def body(self, code: Code) -> list[tuple[Lanes, Lanes]]:
        """Write one element's instructions, and return what is to be stored where."""
        expression, real, reals = self.expression, code.kind.real, code.kind.reals
        operands = _count(expression, "operand")

        def place(column: int) -> Lanes:
            slot = _loaded(
                _entry(code, "first", "i32", operands + len(self.results), column), "i32"
            )
            at = slot.cast("zext", "i32", "i64")
            return code.write(f"getelementptr {reals}, ptr %third, i64 {{}}", at)

        def read(kind: str, column: int) -> Lanes:
            if kind == "operand":
                return _loaded(place(column), reals)
            one = _loaded(_entry(code, "second", real, _count(expression, kind), column), real)
            first = code.write(f"insertelement {reals} undef, {real} {{}}, i32 0", one)
            everywhere = f"{reals} undef, <{LANES} x i32> zeroinitializer"
            return code.write(f"shufflevector {reals} {{}}, {everywhere}", first)

        values, _ = _forward(code, expression, read)
        return [(values[row], place(column)) for column, row in enumerate(self.results, operands)]


Kernel = WithSlopes | AcrossDraws


def _count(expression: Expression, kind: str) -> int:
    return sum(name == kind for name, *_ in expression)


def _entry(code: Code, array: str, kind: str, width: int, column: int) -> Lanes:
    """Return the address of a column in this turn's row of an array."""
    return code.write(f"getelementptr [{width} x {kind}], ptr %{array}, i64 %turn, i64 {column}")


def _loaded(address: Lanes, kind: str) -> Lanes:
    return address.code.write(f"load {kind}, ptr {{}}, align 4", address)


def _forward(
    code: Code, expression: Expression, read: _Read
) -> tuple[list[Lanes], dict[int, list[Any]]]:
    """Return every row's value, and each operation's derivatives by the rows that it acts on."""
    values: list[Lanes] = []
    slopes: dict[int, list[tuple[int, Any]]] = {}
    for k, (name, *arguments) in enumerate(expression):
        if name not in RULES:
            values.append(code.literal(*arguments) if name == "literal" else read(name, *arguments))
            continue
        value, *partials = RULES[name](*(values[j] for j in arguments))
        values.append(value)
        slopes[k] = list(zip(arguments, partials, strict=True))
    return values, slopes


def module(kernels: Sequence[Kernel], kind: Format) -> Any:
    """Return LLVM's module of some kernels, each of which runs its body at least once."""
    parts = declarations(kind)
    for number, kernel in enumerate(kernels):
        stored = kernel.body(code := Code(kind))
        stores = [f"store {kind.reals} {x.name}, ptr {at.name}, align 4" for x, at in stored]
        parts.append(_LOOP.format(number=number, body="\n".join(code.lines() + stores)))
    return llvm.parse_assembly("\n".join(parts), llvm.create_context())


def addresses(kernels: Sequence[Kernel], kind: Format = DOUBLE) -> list[int]:
    """Return where the kernels' machine code is, compiling any that are new."""
    with _COMPILING:
        if new := [x for x in dict.fromkeys(kernels) if (kind, x) not in _ADDRESSES]:
            _ENGINES.append(engine := _engine(module(new, kind)))
            for number, kernel in enumerate(new):
                _ADDRESSES[kind, kernel] = engine.get_function_address(f"kernel{number}")
    return [_ADDRESSES[kind, x] for x in kernels]


def _engine(source: Any) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        # A kernel with over a page of stack calls this, and LLVM aborts if it cannot find it.
        probe = ctypes.WinDLL("ntdll")[STACK_PROBE]
        llvm.add_symbol(STACK_PROBE, ctypes.cast(probe, ctypes.c_void_p).value)
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), jit=True
    )
    engine = llvm.create_mcjit_compiler(source, machine)
    engine.finalize_object()
    return engine
