"""Runs a script or a module with "cuda" standing for the emulation: python on_emulation.py SCRIPT|-m MODULE ..."""

import runpy
import sys
from pathlib import Path

import emulated_gpu

if __name__ == "__main__":
    with emulated_gpu.as_cuda():
        if sys.argv[1] == "-m":
            del sys.argv[:2]
            runpy.run_module(sys.argv[0], run_name="__main__")
        else:
            del sys.argv[0]
            sys.path.insert(0, str(Path(sys.argv[0]).parent))
            runpy.run_path(sys.argv[0], run_name="__main__")
