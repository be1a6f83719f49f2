"""Where the TPU compiler expects a program's time to go, read from the program's optimised HLO text."""

import collections
import re

_COMPUTATION = re.compile(r"^(?:ENTRY )?%?([\w.-]+) \(.*?\{$(.*?)^\}", re.MULTILINE | re.DOTALL)
_CYCLES = re.compile(r'"estimated_cycles":"(\d+)"')
_UNKNOWN = 2**63 - 1
_OPCODE = re.compile(r" = .*?[)}\]] ([a-z][\w-]*)\(")


def cycles_by_kind(text: str) -> collections.Counter[str]:
    """A fusion that holds a convolution or a matmul counts as that. A loop's body counts once."""
    bodies = dict(_COMPUTATION.findall(text))

    def kind(line: str) -> str:
        inside = _with_callees(line, bodies)
        if convolutions := [each for each in inside.splitlines() if " convolution(" in each]:
            # The compiler writes matmuls as convolutions too.
            return "convolutions" if "conv_general_dilated" in convolutions[0] else "matmuls"
        opcode = match[1] if (match := _OPCODE.search(line)) else "other"
        return "elementwise and reductions" if opcode in ("fusion", "reduce") else opcode

    cycles: collections.Counter[str] = collections.Counter()
    for line in text.splitlines():
        if (match := _CYCLES.search(line)) and int(match[1]) != _UNKNOWN:
            cycles[kind(line)] += int(match[1])
    return cycles


def _with_callees(text: str, bodies: dict[str, str]) -> str:
    return text + "".join(_with_callees(bodies[name], bodies) for name in re.findall(r"calls=%?([\w.-]+)", text))
