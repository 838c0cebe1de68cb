"""What a release promised: python release.py check FOLDER. With `store`, the installed ringwave fills a new FOLDER."""

import csv
import dataclasses
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import torch

import manual
import ringwave as rw
from ringwave import learned

SCANNER_TOML = """format = 1
detectors = 48
radius = "20 mm"
first_angle = "-45 deg"
last_angle = "225 deg"
sampling_rate = "5 MHz"
start_time = "1 us"
speed_of_sound = 1490
model = "thin-slice"
pixels = "40x36"
pixel_size = "0.4 mm"
center_x = "1 mm"
"""


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "ringwave", *map(str, words)], check=True, capture_output=True, text=True
    ).stdout


def results(folder):
    """What each stored file gives."""
    image = np.load(folder / "image.npy")
    scanner, grid, op, measured = pickle.loads((folder / "operators.pkl").read_bytes())
    signals = op(image)
    found = {
        "operator": signals,
        "scanner and grid": rw.RingOperator(scanner, grid).inverse(signals),
        "measurement": measured(image),
        "exported": torch.export.load(folder / "exported.pt2").module()(torch.from_numpy(image)).numpy(),
        "checkpoint": learned.load(folder / "model.pt")(signals),
        "whole model": torch.load(folder / "whole_model.pt", weights_only=False)(signals),
        "simulated scan": rw.reconstruct(rw.load(folder / "simulated.hdf5"), method="inverse"),
    }
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out.npy"
        # A result records its method, and a scanner.toml need not.
        for settings, method in ("scanner.toml", ["--method", "inverse"]), ("result.h5", []):
            command("reconstruct", folder / "signals.npy", "--scanner", folder / settings, *method, "-o", out)
            found[settings] = np.load(out)
    with h5py.File(folder / "result.h5") as file:
        found["result"] = file["images"][()]
    if (folder / "rays.pkl").exists():
        found |= later_results(folder, image)
    if (folder / "volume.h5").exists():
        found |= volume_results(folder) | study_results(folder, image)
    return found


def later_results(folder, image):
    """The kinds of file that the first release did not have."""
    rays = pickle.loads((folder / "rays.pkl").read_bytes())
    found = {
        "rays": rays(image),
        "refining checkpoint": learned.load(folder / "refining.pt")(np.load(folder / "noisy.npy")),
    }
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out.h5"
        command("reconstruct", folder / "signals.npy", "--scanner", folder / "two_speeds.h5", "-o", out)
        with h5py.File(out) as file:
            found["two speeds"] = file["images"][()]
        for name in ("maps.h5", "patato.h5"):
            command("unmix", folder / name, "-o", out)
            with h5py.File(out) as file:
                found[name] = file["thb"][()]
    return found


def repeated(scan, result):
    """The images that a result's settings give anew, beside those that it holds."""
    with tempfile.TemporaryDirectory() as scratch:
        command("reconstruct", scan, "--scanner", result, "-o", Path(scratch, "out.h5"))
        with h5py.File(Path(scratch, "out.h5")) as again, h5py.File(result) as stored:
            return np.stack([again["images"][()], stored["images"][()]])


def volume_results(folder):
    volume = np.load(folder / "volume.npy")
    scanner, grid, sphere, rays = pickle.loads((folder / "operators_3d.pkl").read_bytes())
    return {
        "sphere": sphere(volume),
        "rays in space": rays(volume),
        "scanner and grid in space": rw.SphereOperator(scanner, grid).adjoint(sphere(volume)),
        "exported sphere": torch.export.load(folder / "sphere.pt2").module()(torch.from_numpy(volume)).numpy(),
        "volume.h5": repeated(folder / "cup.hdf5", folder / "volume.h5"),
    }


def study_results(folder, image):
    calibration = pickle.loads((folder / "calibration.pkl").read_bytes())
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch, "table.csv")
        command("measure", folder / "study.h5", "--regions", folder / "regions.json", "-o", table)
        with table.open(encoding="utf-8-sig") as file:
            means = [float(row["mean"]) for row in csv.DictReader(file) if row["quantity"] == "signal"]
    return {
        "calibration's operator": calibration.operator(image),
        "calibration's signals": calibration.clean(rw.load(folder / "study.hdf5")),
        "study.h5": repeated(folder / "study.hdf5", folder / "study.h5"),
        "regions": np.array(means),
    }


def store_exported(op, example, path):
    program = torch.export.export(op, (torch.from_numpy(example),))
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)  # it names folders of the machine
    torch.export.save(program, path)


def store_ipasc(path, signals, scanner, **metadata):
    """The signals are (frame, wavelength, detector, time)."""
    metadata |= {"ad_sampling_rate": scanner.sampling_rate, "speed_of_sound": float(scanner.speed_of_sound)}
    positions = np.pad(scanner.positions, ((0, 0), (0, 3 - scanner.positions.shape[1])))
    with h5py.File(path, "w") as file:
        file["binary_time_series_data"] = np.transpose(signals, (2, 3, 1, 0)).astype("f4")
        for name, value in metadata.items():
            file[f"meta_data/{name}"] = value
        for index, position in enumerate(positions):
            file[f"meta_data_device/detectors/{index:010}/detector_position"] = position


def store_volume(folder):
    height, turn = -(np.arange(64) + 0.5) / 64, np.pi * (3 - 5**0.5) * np.arange(64)
    across = np.sqrt(1 - height**2)
    positions = 0.012 * np.c_[across * np.cos(turn), across * np.sin(turn), height]
    scanner = rw.Scanner3D(positions=positions, sampling_rate=5e6, samples=72, speed_of_sound=1490)
    grid = rw.Grid3D(shape=(12, 14, 16), voxel_size=4e-4)
    squared = (grid.x - 5e-4) ** 2 + (grid.y[:, None] + 3e-4) ** 2 + grid.z[:, None, None] ** 2
    volume = np.exp(-squared / 1e-3**2).astype(np.float32)
    sphere = rw.SphereOperator(scanner, grid)
    np.save(folder / "volume.npy", volume)
    (folder / "operators_3d.pkl").write_bytes(pickle.dumps((scanner, grid, sphere, rw.RayOperator(scanner, grid))))
    store_exported(sphere, volume, folder / "sphere.pt2")
    store_ipasc(folder / "cup.hdf5", sphere(volume)[None, None], scanner)
    voxels = "--pixels", "12x14x16", "--pixel-size", "0.4mm"
    command("reconstruct", folder / "cup.hdf5", *voxels, "-o", folder / "volume.h5")


def store_study(folder, op, image):
    from ringwave._io import regions  # Only the viewer writes them.

    scanner = op.scanner.replace(start_time=0.0)
    energies = np.array([[0.010, 0.012], [0.011, 0.015]])
    signals = 100 * energies[..., None, None] * rw.RingOperator(scanner, op.grid)(image)
    signals += 0.02 * signals.std() * np.random.default_rng(0).standard_normal(signals.shape)
    store_ipasc(folder / "study.hdf5", signals, scanner, pulse_energy=energies, acquisition_wavelengths=[7e-7, 8.5e-7])
    command("reconstruct", folder / "study.hdf5", "--pixels", "40", "--pixel-size", "0.4mm", "-o", folder / "study.h5")
    (folder / "calibration.pkl").write_bytes(pickle.dumps(rw.calibrate(rw.load(folder / "study.hdf5"), op.grid)))
    square = 1e-3 * np.array([[1.1, -3.9], [5.1, -3.9], [5.1, 0.1], [1.1, 0.1]])
    regions.write(folder / "regions.json", [regions.Outline("blob", [square])])


def store_later(folder, op, image):
    grid, signals = op.grid, op(image)
    bent = rw.Scanner.anywhere(op.scanner.positions * [1, 0.8], sampling_rate=5e6, samples=120, speed_of_sound=1490)
    speeds = np.where(np.hypot(grid.x, grid.y[:, None]) < 6e-3, 1560.0, 1490.0)
    (folder / "rays.pkl").write_bytes(pickle.dumps(rw.RayOperator(bent, grid, speeds, element_width=5e-4)))
    np.save(
        folder / "noisy.npy",
        (signals + 0.2 * signals.std() * np.random.default_rng(0).standard_normal(signals.shape)).astype("f4"),
    )
    settings = learned.Settings.preset("thorough").replace(steps=30, validation_phantoms=2)
    small = dataclasses.replace(settings.architecture, iterations=2, primal_channels=(8, 8))
    learned.train(op, folder / "refining.pt", settings.replace(architecture=small))
    outline = (6e-3 * np.c_[np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)]).round(6).tolist()
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        body, colours = Path(scratch, "body.toml"), Path(scratch, "colours.npy")
        body.write_text(f"{SCANNER_TOML}body_speed = 1560\noutline = {outline}\n")
        command(
            "reconstruct",
            folder / "signals.npy",
            "--scanner",
            body,
            "--flip-x",
            "--phase",
            "20deg",
            "-o",
            folder / "two_speeds.h5",
        )
        np.save(colours, np.stack([signals, 0.8 * signals, 1.1 * signals])[None])
        unmix = "unmix", colours, "--scanner", folder / "scanner.toml", "--wavelengths", "700nm,800nm,850nm"
        command(*unmix, "-o", folder / "maps.h5")
        command(*unmix, "--layout", "patato", "-o", folder / "patato.h5")


def store(folder):
    folder.mkdir()
    scanner = rw.Scanner.arc(
        detectors=48,
        radius=0.02,
        first_angle=np.radians(-45),
        last_angle=np.radians(225),
        sampling_rate=5e6,
        samples=120,
        start_time=1e-6,
        speed_of_sound=1490,
        model="thin-slice",
    )
    grid = rw.Grid(shape=(40, 36), pixel_size=4e-4, center_x=1e-3)
    op = rw.RingOperator(scanner, grid)
    measured = rw.Measurement(scanner, attenuation=1e4, impulse_response=[0.2, 0.5, 0.3]) @ op
    image = np.exp(-((grid.x - 3e-3) ** 2 + (grid.y[:, None] + 2e-3) ** 2) / 2e-3**2).astype(np.float32)
    np.save(folder / "image.npy", image)
    np.save(folder / "signals.npy", op(image))
    (folder / "operators.pkl").write_bytes(pickle.dumps((scanner, grid, op, measured)))
    store_exported(measured, image, folder / "exported.pt2")
    small = learned.Architecture(
        iterations=2, primal_channels=(4, 8), dual_channels=(4,), network="light", patch=2, tv_iterations=3
    )
    model = learned.train(
        measured, folder / "model.pt", learned.Settings(architecture=small, steps=30, validation_phantoms=2)
    ).model
    torch.save(model, folder / "whole_model.pt")
    (folder / "scanner.toml").write_text(SCANNER_TOML)
    command("simulate", folder / "image.npy", "--scanner", folder / "scanner.toml", "-o", folder / "simulated.hdf5")
    command(
        "reconstruct",
        folder / "signals.npy",
        "--scanner",
        folder / "scanner.toml",
        "--band",
        "50kHz",
        "1MHz",
        "-o",
        folder / "result.h5",
    )
    store_later(folder, op, image)
    store_volume(folder)
    store_study(folder, op, image)
    # Each result's `source` names a folder of the machine. A text of equal length replaces it.
    for path in folder.glob("*.h5"):
        here = bytes(Path.cwd())
        path.write_bytes(path.read_bytes().replace(here, b".".ljust(len(here), b"/")))
    np.savez_compressed(folder / "expected.npz", **results(folder))
    manual.store(Path(__file__).parents[2], folder / "manual.md")


def broken_files(folder):
    """Return the names of the stored files that no longer give what they gave."""
    expected, faults = np.load(folder / "expected.npz"), []
    for name, got in results(folder).items():
        limit = 2e-2 if name == "refining checkpoint" else 2e-3  # Rounding can move the step at which its TV stops.
        wanted = expected[name]
        if got.shape != wanted.shape or not np.linalg.norm(got - wanted) <= limit * np.linalg.norm(wanted):
            faults.append(name)
    return faults


def check(folder):
    faults, works = broken_files(folder), "every stored file works"
    if (folder / "manual.md").exists():
        faults += manual.broken_examples(folder / "manual.md")
        works += ", and so does the manual"
    print(f"{folder.name}: " + (f"broken: {', '.join(faults)}" if faults else works))
    return bool(faults)


if __name__ == "__main__":
    sys.exit({"store": store, "check": check}[sys.argv[1]](Path(sys.argv[2])))
