"""How long TV takes on a half ring and on a measured frame, and in what: python benchmarks/solver_speed.py"""

import argparse
import cProfile
import pstats
from collections.abc import Callable

import torch

import ringwave as rw
from solver_cases import data_folder, paper_case
from timing import best_time, cpu_name, yardstick

# The functions whose time, with all that they call, makes up each part: (the end of the file's name, the function).
PARTS = {
    "Operator": [("engine.py", "run")],
    "Filters in time": [("measurement.py", "_attenuate_and_filter"), ("first_image.py", "_filtered")],
    "TV prox": [("prox.py", "denoise")],
}


def profile(call: Callable[[], object]) -> tuple[float, list[float]]:
    """The operator pairs of one call, and the share of its time in each of PARTS and in the rest."""
    profiler = cProfile.Profile()
    profiler.runcall(call)
    stats = pstats.Stats(profiler)

    def total(functions: list[tuple[str, str]], column: int) -> float:
        rows = stats.stats.items()
        return sum(
            row[column]
            for (file, _, name), row in rows
            for end, wanted in functions
            if name == wanted and file.endswith(end)
        )

    shares = [total(functions, 3) / stats.total_tt for functions in PARTS.values()]
    return total(PARTS["Operator"], 0) / 2, [*shares, 1 - sum(shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--runs", type=int, default=5, help="of which the fastest counts")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)

    half = paper_case("180°", 0.3)
    scan = rw.load(data_folder() / "patato/invision_scan.hdf5", speed_of_sound=1468)
    grid = rw.Grid(shape=(333, 333), pixel_size=75e-6)
    plans = rw.RingOperator(scan.scanner, grid)  # while it lives, every run shares its plans, as a study's frames do
    cases = (
        ("Half ring, 257 x 257", 70, lambda: rw.tv(half.op, half.signals, progress=False)),
        ("Measured frame, 333 x 333", 400, lambda: rw.reconstruct(scan, plans.grid, "tv", wavelengths=[0])),
    )

    unit = yardstick()
    print(f"{cpu_name()}, {arguments.threads} threads, Y = {1e3 * unit:.1f} ms. The frame is read and cleaned too.\n")
    print("| " + " | ".join(("TV on", "Operator pairs", "Seconds", "Y", "Target, Y", *PARTS, "The rest")) + " |")
    print("| --- " * (6 + len(PARTS)) + "|")
    for name, target, call in cases:
        call()
        seconds, (pairs, shares) = best_time(call, seconds=0, least=arguments.runs), profile(call)
        cells = (name, f"{pairs:g}", f"{seconds:.3f}", f"{seconds / unit:.0f}", str(target))
        print("| " + " | ".join((*cells, *(f"{share:.0%}" for share in shares))) + " |", flush=True)


if __name__ == "__main__":
    main()
