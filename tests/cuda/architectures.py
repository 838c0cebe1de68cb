"""Fails unless a module has code for compute 7.5 and each later generation for this processor, and PTX."""

import platform
import re
import struct
import subprocess
import sys
from pathlib import Path

PTX, MACHINE_CODE = 1, 2


def images(binary):
    """The kind and architecture of each entry in the module's fat binaries, which cuobjdump would list."""
    for found in re.finditer(re.escape(struct.pack("<IHH", 0xBA55ED50, 1, 16)), binary):
        at = found.start() + 16
        end = at + struct.unpack_from("<Q", binary, found.end())[0]
        while at < end:
            kind, header, payload, architecture = struct.unpack_from("<H2xIQ12xI", binary, at)
            yield kind, architecture
            at += header + payload


def main(module):
    known = subprocess.run(["nvcc", "--list-gpu-arch"], capture_output=True, text=True, check=True).stdout
    wanted = {75} | {int(number) // 10 * 10 for number in re.findall(r"\d+", known) if int(number) >= 80}
    wanted -= {110} if platform.machine() == "x86_64" else set()
    present = set(images(Path(module).read_bytes()))
    for kind, name in ((MACHINE_CODE, "machine code"), (PTX, "PTX")):
        print(f"{name}:", *sorted(architecture for each, architecture in present if each == kind))
    return int(not present >= {(MACHINE_CODE, architecture) for architecture in wanted} | {(PTX, min(wanted))})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
