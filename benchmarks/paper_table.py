"""The paper's table, with our defaults beside its figures, and an image: python benchmarks/paper_table.py"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray

import ringwave as rw
from paper_baselines import k_space_forward, time_reversal
from solver_cases import Case, counted_calls, paper_case, percent_errors
from timing import best_time, cpu_name, yardstick


class Row(NamedTuple):
    """A line of the paper's table, whose times are on an Nvidia A2000, and the most that we allow ourselves."""

    case: str
    noise: float
    method: str
    paper_l2: float | None = None
    paper_maximum: float | None = None
    paper_iterations: int | None = None
    paper_seconds: float | None = None
    most_l2: float = float("inf")
    most_pairs: float = float("inf")


ROWS = (
    Row("360°", 0, "forward", 0.58, 0.8, None, 0.0055),
    Row("360°", 0, "k-space forward"),
    Row("360°", 0, "inverse", 0.22, 0.9, None, 0.011),
    Row("360°", 0, "time reversal", 11, 30, None, 0.19),
    Row("360°", 0.3, "inverse", 9.9, 30, None, 0.011),
    Row("360°", 0.3, "TV", 5.5, 22, 53, 2.8, most_l2=5.0, most_pairs=25),
    Row("180°, half disc", 0, "inverse", 40, 51, None, 0.011),
    Row("180°, half disc", 0, "NNLS", 0.5, 2.8, 17, 2.0, most_l2=0.5, most_pairs=8),
    Row("180°, half disc", 0.3, "NNLS", 11, 37, 26, 2.2, most_l2=13),
    Row("180°, half disc", 0.3, "TV", 5.2, 26, 74, 3.0, most_l2=5.0, most_pairs=30),
    Row("180°", 0.3, "inverse", 49, 76, None, 0.011),
    Row("180°", 0.3, "NNLS", 18, 62, 83, 3.2, most_l2=20),
    Row("180°", 0.3, "TV", 8.2, 50, 83, 4.0, most_l2=8.0, most_pairs=50),
    Row("120°", 0.3, "inverse", 66, 95, None, 0.011),
    Row("120°", 0.3, "NNLS", 26, 79, 231, 6.0, most_l2=30),
    Row("120°", 0.3, "TV", 20, 69, 137, 4.3, most_l2=19.5, most_pairs=100),
)


def method_of(name: str, case: Case, iteration: Any) -> Callable[[], NDArray]:
    scanner, grid = case.op.scanner, case.op.grid
    options = {"support": case.support, "method": iteration, "progress": False}
    return {
        "forward": lambda: case.op(case.truth),
        "k-space forward": lambda: k_space_forward(case.truth, scanner, grid, torch.get_num_threads()),
        "inverse": lambda: case.op.inverse(case.signals),
        "time reversal": lambda: time_reversal(case.signals, scanner, grid),
        "NNLS": lambda: rw.nnls(case.op, case.signals, **options).image,
        "TV": lambda: rw.tv(case.op, case.signals, **options).image,
    }[name]


def beside(ours: float | None, papers: float | None) -> str:
    return ("" if not ours else f"{ours:.3g}") + ("" if papers is None else f" ({papers:g})")


def draw(pictures: list[tuple[str, NDArray]], path: str) -> None:
    figure = Figure(figsize=(15, 10), layout="constrained")
    for place, (title, image) in enumerate(pictures, 1):
        axes = figure.add_subplot(3, 5, place)
        axes.imshow(image, origin="lower", cmap="magma", vmin=0, vmax=pictures[0][1].max())
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", default="paper_table.png", help="where to save it")
    parser.add_argument("--iteration", choices=("fista", "paper"), default="fista", help="the solvers' method")
    parser.add_argument("--seed", type=int, default=0, help="of the noise")
    parser.add_argument("--no-times", action="store_true", help="run each method only once")
    arguments = parser.parse_args()

    unit = yardstick()
    print(
        f"{cpu_name()}, {torch.get_num_threads()} threads, Y = {1e3 * unit:.1f} ms. The paper's figures in brackets.\n"
    )
    print("| Case | Noise | Method | L2 error, % | Maximum error, % | Operator pairs | Seconds | Y | Target |")
    print("| --- " * 9 + "|")
    pictures = [("phantom", paper_case("360°", 0).truth)]
    for row in ROWS:
        case = paper_case(row.case, row.noise, arguments.seed)
        method, simulates = method_of(row.method, case, arguments.iteration), row.method.endswith("forward")
        with counted_calls() as calls:
            result = method()
        pairs = calls.call_count / 2 if row.method in ("NNLS", "TV") else 0
        l2, maximum = percent_errors(result, case.signals if simulates else case.truth)
        seconds = 0 if arguments.no_times else best_time(method, least=2)
        has_target = row.method in ("NNLS", "TV") and arguments.iteration == "fista"
        verdict = "met" if l2 <= row.most_l2 and pairs <= row.most_pairs else "MISSED"
        cells = (
            *(row.case, f"{row.noise:.0%}", row.method),
            *(beside(l2, row.paper_l2), beside(maximum, row.paper_maximum)),
            *(beside(pairs, row.paper_iterations), beside(seconds, row.paper_seconds)),
            *(beside(seconds / unit, None), verdict if has_target else ""),
        )
        print("| " + " | ".join(cells) + " |", flush=True)
        if not simulates:
            pictures.append((f"{row.case}, {row.noise:.0%} noise\n{row.method}: {l2:.2g}% error", result))
    draw(pictures, arguments.picture)


if __name__ == "__main__":
    main()
