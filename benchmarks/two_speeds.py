"""RayOperator's speed, and `--body-speed auto` on the measured mouse, which needs RINGWAVE_DATA.

The agreement is the correlation of the images from the two sets of detectors that face each other. It is measured on
the second wavelength, and the outline, the speed and the delay come from the first.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray

import ringwave as rw
from ringwave._imaging.parameters import Parameters
from solver_cases import data_folder
from solver_speed import mouse
from timing import best_time, cpu_name, yardstick


def chosen(scan: rw.Scan, **settings: object) -> Parameters:
    return rw.calibrate(scan, wavelengths=[0], **settings)._outcome.parameters


def operator_of(choices: Parameters) -> rw.RayOperator:
    return rw.RayOperator(choices.scanner, choices.grid, choices.medium.speed_map(choices.grid))


def agreement(scan: rw.Scan, op: rw.RayOperator, band: tuple[float, float]) -> float:
    signals = rw.clean(scan, band=band).signals[0, 1]
    facing = op.scanner.detectors // 3  # of an arc of 270°
    pictures = (op.subset(end).inverse(signals[end]).ravel() for end in (slice(facing), slice(-facing, None)))
    return float(np.corrcoef(*pictures)[0, 1])


def draw(pictures: dict[str, NDArray], path: Path) -> None:
    figure = Figure((9, 4.7), layout="constrained")
    for axis, (title, picture) in zip(figure.subplots(1, 2), pictures.items(), strict=True):
        low, high = np.quantile(picture, [0.02, 0.998])
        axis.imshow(picture, cmap="gray", origin="lower", vmin=low, vmax=high)
        axis.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=100)


def print_mouse(picture: Path | None) -> None:
    path = data_folder() / "patato/invision_scan.hdf5"
    scan, start = rw.load(path), time.perf_counter()
    two = chosen(scan, body_speed="auto")
    seconds = time.perf_counter() - start
    print(f"--body-speed auto: {seconds:.2f} s ({seconds / yardstick():.0f} Y), {two.estimates['medium'].reason}")
    ops = {"One speed": operator_of(chosen(rw.load(path, speed_of_sound="auto"))), "Two speeds": operator_of(two)}
    for name, op in ops.items():
        low, high = (agreement(scan, op, band) for band in ((1e6, 3e6), (2.5e6, 7e6)))
        print(f"{name}: agreement {low:.2f} at 1 to 3 MHz, and {high:.2f} at 2.5 to 7 MHz")
    if picture:
        signals = rw.clean(scan, band=(3e5, 7e6)).signals[0, 1]
        draw({name: op.inverse(signals) for name, op in ops.items()}, picture)


def print_speed(pixels: int) -> None:
    scanner, grid = mouse().scanner, rw.Grid(shape=(pixels, pixels), pixel_size=25e-3 / pixels)
    image, signals = np.ones(grid.shape, np.float32), np.ones(scanner.shape, np.float32)
    speeds = np.where(np.hypot(grid.x, grid.y[:, None]) < 0.011, 1580, scanner.speed_of_sound)
    ops = {
        "ring": rw.RingOperator(scanner, grid),
        "rays": rw.RayOperator(scanner, grid),
        "map": rw.RayOperator(scanner, grid, speeds),
    }
    for name, op in ops.items():
        start = time.perf_counter()
        op(image)
        first = time.perf_counter() - start
        forward, adjoint = best_time(lambda op=op: op(image)), best_time(lambda op=op: op.adjoint(signals))
        times, unit = {"forward": forward, "adjoint": adjoint, "tables": first - forward}, yardstick()
        print(
            f"{pixels}², {name}:", *(f"{key} {1e3 * each:.0f} ms ({each / unit:.1f} Y)" for key, each in times.items())
        )


def peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="draw the mouse both ways")
    args = parser.parse_args()
    torch.set_num_threads(2)
    print(f"{cpu_name()}, two threads")
    before = peak_megabytes()
    for pixels in 333, 1000:
        print_speed(pixels)
        print(f"all three together have taken {peak_megabytes() - before:.0f} MB")
    print_mouse(args.picture)


if __name__ == "__main__":
    main()
