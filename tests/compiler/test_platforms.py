"""The model's kernels, compiled for systems on which they cannot be run here."""

import re

import llvmlite.binding as llvm
import pytest

from bayes_allprior.compiler import Program, kernels


@pytest.mark.parametrize(
    ("triple", "allowed"),
    [("x86_64-pc-windows-msvc", {kernels.STACK_PROBE}), ("arm64-apple-darwin", set())],
)
def test_a_kernel_calls_nothing_that_is_not_provided(monkeypatch, triple, allowed):
    def long(x):
        terms = [(x + k) ** 1.5 for k in range(1, 40)]
        return [sum(a / (1 + b) for a, b in zip(terms, terms[::-1], strict=True))]

    seen, addresses = [], kernels.addresses
    monkeypatch.setattr(kernels, "addresses", lambda *x: seen.append(x) or addresses(*x))
    Program(long, 8).frame()
    Program(long, 8).in_single_precision().frame()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(jit=True)
    except RuntimeError:
        pytest.skip("this build of LLVM lacks the target")
    code = "".join(machine.emit_assembly(kernels.module(*x)) for x in seen)
    called = re.findall(r"\b(?:callq?|bl)\s+(\w+)|movabsq\s+\$([A-Za-z_]\w*),", code)
    assert {name for pair in called for name in pair if name} == allowed
