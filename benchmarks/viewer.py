"""The viewer's sliders, and opening a long study: python benchmarks/viewer.py

Needs RINGWAVE_DATA, ringwave[view] and a screen, which `xvfb-run -a` gives. The study repeats the measured scan.
Its file claims 21 GB, but only the frames that are read take room, on any file system with sparse files.
"""

import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import napari
import numpy as np
from qtpy.QtCore import QEventLoop

import ringwave as rw
from ringwave._apps.viewer import window
from ringwave._apps.viewer.panel import Panel
from ringwave._apps.viewer.study import Study
from ringwave._io.options import Options
from ringwave._io.regions import Outline
from timing import cpu_name, yardstick

FRAMES, STEPS, CURVE_FRAMES = 10_000, 20, 200
TARGET_FRAME_Y, TARGET_SPEED_Y, TARGET_SECONDS = 5, 20, 2


def write_study(path: Path) -> None:
    shutil.copyfile(Path(os.environ["RINGWAVE_DATA"], "patato", "invision_scan.hdf5"), path)
    with h5py.File(path, "a") as file:
        frame = file.pop("raw_data")[0]
        for name in ("OverallCorrectionFactor", "Z-POS", "timestamp"):
            file[name] = np.repeat(file.pop(name)[()], FRAMES, axis=0)
        signals = file.create_dataset("raw_data", (FRAMES, *frame.shape), frame.dtype, fill_time="never")
        sampled = [FRAMES * tenth // 10 for tenth in (1, 3, 5, 7, 9)]  # for the automatic choices
        for index in (*range(CURVE_FRAMES), *sampled, FRAMES - 1):
            signals[index] = frame


def median_step(step: Callable[[int], object], first: int = 1) -> float:
    times = []
    for number in range(first, first + STEPS):
        start = time.perf_counter()
        step(number)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def until_drawn(panel: Panel, move: Callable[[], object]) -> None:
    loop = QEventLoop()
    panel.drawn.connect(loop.quit)
    move()
    loop.exec()
    panel.drawn.disconnect(loop.quit)


def main() -> None:
    if "RINGWAVE_DATA" not in os.environ:
        sys.exit("RINGWAVE_DATA is not set")
    y = yardstick()
    print(f"{cpu_name()}, {len(os.sched_getaffinity(0))} cores, Y = {1e3 * y:.2f} ms\n")
    with tempfile.TemporaryDirectory() as folder:
        write_study(path := Path(folder, "study.hdf5"))
        start = time.perf_counter()
        study = Study(path, rw.load(path, method="inverse"))
        study.drawing(0, 0, with_maps=True)
        ours = time.perf_counter() - start
        images, viewer = window.images_of(study), napari.Viewer()  # in the command's order
        start = time.perf_counter()
        panel = window.show(viewer, images)
        until_drawn(panel, lambda: None)
        opening = time.perf_counter() - start

        (dial,) = panel.dials["speed_of_sound"]
        slid_frame = median_step(lambda step: until_drawn(panel, lambda: viewer.dims.set_current_step(0, step)))
        slid_speed = median_step(lambda _: until_drawn(panel, lambda: dial.slider.setValue(dial.slider.value() + 1)))
        viewer.close()

        def change_speed(step: int) -> None:
            study.changes |= Options(speed_of_sound=1440 + step)
            study.drawing(0, 0, with_maps=True)

        frame = median_step(lambda step: study.drawing(step, 0, with_maps=True), first=STEPS + 1)
        speed = median_step(change_speed)

        short = Study(path, rw.load(path, method="inverse"), frames=slice(CURVE_FRAMES))

        def draw_region(step: int) -> None:
            corners = (3e-3 + 5e-5 * step) * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
            list(short.curves([Outline("region", [corners])]))[-1].drawn(340, 120, 11).image()

        draw_region(0)
        curve = median_step(draw_region)
    print("| With sO2 shown | ringwave's time | With napari's | Target |\n|" + " --- |" * 4)
    steps = {"frame": (frame, slid_frame, TARGET_FRAME_Y), "speed": (speed, slid_speed, TARGET_SPEED_Y)}
    for name, (own, whole, target) in steps.items():
        print(
            f"| A step of the {name} slider | {1e3 * own:.1f} ms, {own / y:.1f} Y | {1e3 * whole:.0f} ms | {target} Y |"
        )
    print(f"\nOpening {2 * FRAMES:,} sinograms takes {ours:.2f} s before the window, and {opening:.2f} s in it.")
    print(f"The target is {TARGET_SECONDS} s from the window.")
    print(f"A redrawn region's curves over {CURVE_FRAMES} frames take {curve:.3f} s, and the target is 0.2 s.")


if __name__ == "__main__":
    main()
