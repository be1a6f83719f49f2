"""Where the TPU compiler expects a program's time to go, read from the program's optimised HLO text."""

import collections
import re
from collections.abc import Sequence

_COMPUTATION = re.compile(r"^(?:ENTRY )?%?([\w.-]+) \(.*?\{$(.*?)^\}", re.MULTILINE | re.DOTALL)
_CYCLES = re.compile(r'"estimated_cycles":"(\d+)"')
_UNKNOWN = 2**63 - 1
_OPCODE = re.compile(r" = .*?[)}\]] ([a-z][\w-]*)\(")
_LAYER = re.compile(r"/(?:downs_(?P<down>\d+)_2|middle_0_1|ups_(?P<up>\d+)_1)/jit\(_layers\)")


def cycles_by_kind(text: str, depths: Sequence[int] = ()) -> collections.Counter[str]:
    """A fusion that holds a convolution or a matmul counts as that. A loop's body counts once.

    With `depths`, the one layer in each block of a shallow U-Net counts as often as that level has layers.
    """
    bodies = dict(_COMPUTATION.findall(text))

    def kind(line: str, convolutions: list[str]) -> str:
        if convolutions:
            # The compiler writes matmuls as convolutions too.
            return "convolutions" if "conv_general_dilated" in convolutions[0] else "matmuls"
        opcode = match[1] if (match := _OPCODE.search(line)) else "other"
        return "elementwise and reductions" if opcode in ("fusion", "reduce") else opcode

    def repeats(line: str) -> int:
        if not depths or not (block := _LAYER.search(line)):
            return 1
        return depths[int(block["down"])] if block["down"] else depths[-1 - int(block["up"] or 0)]

    cycles: collections.Counter[str] = collections.Counter()
    for line in text.splitlines():
        if (match := _CYCLES.search(line)) and int(match[1]) != _UNKNOWN:
            convolutions = [each for each in _with_callees(line, bodies).splitlines() if " convolution(" in each]
            cycles[kind(line, convolutions)] += repeats([*convolutions, line][0]) * int(match[1])
    return cycles


def _with_callees(text: str, bodies: dict[str, str]) -> str:
    return text + "".join(_with_callees(bodies[name], bodies) for name in re.findall(r"calls=%?([\w.-]+)", text))
