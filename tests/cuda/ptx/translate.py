"""Turns each kernel of a PTX file into a C++ function: python translate.py KERNELS.ptx KERNELS.cpp

A register becomes a local variable, and an instruction becomes a statement. Every load and store passes through
`watched` in watch.cpp. An instruction that is not known here stops the build, and names itself.
"""

import re
import sys
from pathlib import Path

TYPES = {"f32": "float", "f64": "double", "pred": "bool"}
for bits in (8, 16, 32, 64):
    TYPES |= {f"s{bits}": f"int{bits}_t", f"u{bits}": f"uint{bits}_t", f"b{bits}": f"uint{bits}_t"}

COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
# These are also true for NaN, so each is the negation of a plain comparison.
UNORDERED_COMPARISONS = {"ltu": ">=", "leu": ">", "gtu": "<=", "geu": "<", "neu": "=="}
# Whole numbers wrap round in PTX, so these are computed without a sign.
WRAPPING = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "mad": "{} * {} + {}", "neg": "-{}"}
WRAPPING |= {"and": "{} & {}", "or": "{} | {}", "xor": "{} ^ {}"}
FUNCTIONS = {
    "mov": "{}",
    "abs": "std::abs({})",
    "sqrt": "std::sqrt({})",
    "rcp": "1 / {}",
    "fma": "std::fma({}, {}, {})",
    "min": "smaller({}, {})",
    "max": "larger({}, {})",
    "div": "quotient({}, {})",
    "rem": "rest({}, {})",
}

ENTRY = re.compile(r"\.entry (\S+)\(\n(.*?)\n\)\n\{\n(.*?)\n\}\n", re.S)
PARAMETER = re.compile(r"\.[a-z](\d+) (\S+_param_\d+)(?:\[(\d+)\])?")
REGISTERS = re.compile(r"\.reg \.(\w+)\s+%?(\w+)(?:<(\d+)>)?;")
OPERAND = re.compile(r"\{[^}]*\}|\[[^\]]*\]|[^,\s][^,]*")


def bytes_of(kind):
    return int(kind[1:]) // 8


def variable(register):
    return "r_" + register.lstrip("%")


class Kernel:
    def __init__(self, name, parameters, body):
        found = PARAMETER.findall(parameters)
        self.name, self.body = name, re.sub(r"//.*", "", body)
        self.parameters = [parameter for _, parameter, _ in found]
        self.sizes = [int(bits) // 8 * int(count or 1) for bits, _, count in found]

    def function(self, number):
        registers = {
            f"{TYPES[kind]} {variable(name)}{index}{{}};"
            for kind, name, count in REGISTERS.findall(self.body)
            for index in (range(int(count)) if count else [""])
        }
        lines = [f"static void kernel_{number}(const void* const* arguments) {{", "int barriers_passed = 0;"]
        lines += sorted(registers)
        for line_number, line in enumerate(REGISTERS.sub("", self.body).split("\n"), 1):
            lines.append(self.statement(" ".join(line.split()), line_number))
        sizes = ", ".join(map(str, self.sizes))
        lines += ["}", f'static const bool added_{number} = add_kernel("{self.name}", kernel_{number}, {{{sizes}}});']
        return "\n".join(filter(None, lines))

    def statement(self, line, line_number):
        line = line.removeprefix("{").removesuffix("}").strip().removesuffix(";")
        if not line or line.startswith(".pragma"):
            return ""
        if line.endswith(":"):
            return line.replace("$", "") + ";"
        if guarded := re.fullmatch(r"@(!?)(%\w+) (.*)", line):
            return f"if ({guarded[1]}{variable(guarded[2])}) {self.statement(guarded[3], line_number)}"
        instruction, _, rest = line.partition(" ")
        operation, *modifiers = instruction.split(".")
        operands = [operand.strip() for operand in OPERAND.findall(rest)]
        if operation == "ret":
            return "return;"
        if operation == "bra":
            return f"goto {operands[0].replace('$', '')};"
        if instruction == "bar.sync":
            return f"{{ emulation::barrier({line_number}); ++barriers_passed; }}"
        if operation in ("ld", "st"):
            return self.access(operation == "st", modifiers, operands)
        kind, expression = self.computation(operation, modifiers, operands[1:])
        return f"assign({variable(operands[0])}, static_cast<{TYPES[kind]}>({expression}));"

    def value(self, operand, kind):
        """An operand as a C++ expression of that type."""
        if operand in self.parameters:
            return f"reinterpret_cast<uint64_t>(arguments[{self.parameters.index(operand)}])"
        if "shared_memory" in operand:  # Addresses in shared memory count from its start.
            text = "0"
        elif special := re.fullmatch(r"%(tid|ctaid)\.([xyz])", operand):
            text = f"{'threadIdx' if special[1] == 'tid' else 'blockIdx'}.{special[2]}"
        elif operand.startswith("%"):
            text = variable(operand)
        elif operand.startswith(("0f", "0d")):
            text = f"uint{32 if operand[1] == 'f' else 64}_t{{0x{operand[2:]}U}}"
        else:
            text = f"{int(operand.rstrip('U'), 0) % 2**64}ULL"
        return f"as<{TYPES[kind]}>({text})"

    def access(self, stores, modifiers, operands):
        kind = modifiers[-1]
        place, registers = operands if stores else operands[::-1]
        registers = [register.strip() for register in registers.strip("{}").split(",")]
        base, _, offset = place.strip("[]").partition("+")
        address = f"{self.value(base, 'u32' if 'shared' in modifiers else 'u64')} + ({offset or 0})"
        if "shared" in modifiers:
            address = f"in_shared_memory({address})"
        if "param" not in modifiers:
            how = "store" if stores else "cached_load" if "nc" in modifiers else "load"
            address = f"watched({address}, {bytes_of(kind) * len(registers)}, Access::{how}, barriers_passed)"
        moves = (
            f"at[{index}] = {self.value(register, kind)};" if stores else f"assign({variable(register)}, at[{index}]);"
            for index, register in enumerate(registers)
            if register != "_"
        )
        return f"{{ auto* at = reinterpret_cast<{TYPES[kind]}*>({address}); {' '.join(moves)} }}"

    def computation(self, operation, modifiers, operands):
        """The type of the result, and its expression."""
        kind = modifiers[-1]
        values = [self.value(operand, kind) for operand in operands]
        if operation == "cvta":
            return kind, f"in_shared_memory({values[0]})" if "shared" in modifiers else values[0]
        if operation == "cvt" and modifiers[0] in (*TYPES, "rn", "rzi"):  # C++ rounds as these do.
            return modifiers[-2], values[0]
        if operation == "selp":
            return kind, f"{self.value(operands[2], 'pred')} ? {values[0]} : {values[1]}"
        if operation == "setp" and modifiers[0] in COMPARISONS:
            return "pred", f"{values[0]} {COMPARISONS[modifiers[0]]} {values[1]}"
        if operation == "setp" and modifiers[0] in UNORDERED_COMPARISONS:
            return "pred", f"!({values[0]} {UNORDERED_COMPARISONS[modifiers[0]]} {values[1]})"
        if operation == "mul" and modifiers[0] in ("wide", "hi"):
            product = f"static_cast<{'' if kind[0] == 's' else 'unsigned '}__int128>({values[0]}) * {values[1]}"
            bits = 8 * bytes_of(kind)
            return (f"{kind[0]}{2 * bits}", product) if modifiers[0] == "wide" else (kind, f"({product}) >> {bits}")
        if operation in ("shl", "shr"):
            return kind, f"{values[0]} {'<<' if operation == 'shl' else '>>'} {self.value(operands[1], 'u32')}"
        if operation == "not":
            return kind, ("!" if kind == "pred" else "~") + values[0]
        if operation == "bfi" and operands[2:] == ["32", "32"]:  # two halves of a word
            return kind, f"{values[0]} << 32 | ({values[1]} & 0xffffffffU)"
        if not set(modifiers[:-1]) - {"lo", "rn"}:
            if operation in WRAPPING:
                unsigned = kind.replace("s", "u")
                return kind, WRAPPING[operation].format(*(self.value(operand, unsigned) for operand in operands))
            if operation in FUNCTIONS:
                return kind, FUNCTIONS[operation].format(*values)
        raise SystemExit(f"translate.py does not know {'.'.join([operation, *modifiers])}, in {self.name}")


def main(source, target):
    text = Path(source).read_text()
    kernels = [Kernel(*entry) for entry in ENTRY.findall(text)]
    assert len(kernels) == text.count(".entry "), "a kernel has a form that ENTRY does not match"
    functions = (kernel.function(number) for number, kernel in enumerate(kernels))
    Path(target).write_text("\n".join(['#include "instructions.hpp"', "using namespace ptx;", *functions]) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
