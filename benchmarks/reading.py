"""Time and memory of loading large text files and folders, at two sizes ten times apart."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

LOAD = """
import re, sys, time, numpy as np
from ringwave._io.loading import load
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
before, start = peak(), time.perf_counter()
try:
    outcome = np.asarray(load(sys.argv[1], **eval(sys.argv[2])).signals).shape
except ValueError as error:
    outcome = str(error).split(": ")[1]
print(f"{time.perf_counter() - start:.2f} s, {(peak() - before) / 1024:.0f} MB: {outcome}")
"""


def measure(label: str, path: Path, **settings: object) -> None:
    settings = {"radius": 0.04, "sampling_rate": 4e7} | settings
    print(f"{label:44}", end=" ", flush=True)
    subprocess.run([sys.executable, "-c", LOAD, path, repr(settings)], check=True)


def main() -> None:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [",".join(f"{value:.6f}" for value in row) for row in rng.normal(size=(100, 512))]
        for label, lines in {"plain": rows, "labelled, decimal commas": [f"s;{row}" for row in rows]}.items():
            for repeats in (21, 210):
                text = "\n".join(lines * repeats)
                text = text.replace(",", ";").replace(".", ",") if "commas" in label else text
                (folder / "a.csv").write_text(text)
                measure(f"CSV of {len(text) / 1e6:.0f} MB, {label}", folder / "a.csv", detectors=512)
        trace = "".join(f"{n * 2.5e-8:.6e},{value:.4f}\n" for n, value in enumerate(rng.normal(size=2030)))
        for count in (500, 5000):
            (traces := folder / str(count)).mkdir()
            for index in range(count):
                (traces / f"tek{index}.csv").write_text(f"Model,MSO54\nRecord Length,2030\n\nTIME,CH1\n{trace}")
            measure(f"{count} oscilloscope files of 2030 samples", traces, detectors=count)
        np.save(folder / "a.npy", np.ones((48, 2030)))
        for line in ("0.0405,0.0\n", "40.5 mm," * 2 + "0" * 110 + "\n", "1 mm," * 400_000 + "\n"):
            (folder / "p.csv").write_text(line * (8_000_000 // len(line)))
            measure(f"8 MB of positions, in lines of {len(line)}", folder / "a.npy", positions=str(folder / "p.csv"))


if __name__ == "__main__":
    main()
