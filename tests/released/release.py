"""What a release promised: python release.py check FOLDER. With `store`, the installed ringwave fills a new FOLDER."""

import dataclasses
import inspect
import json
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import torch

import ringwave as rw
from ringwave import interop, learned

COMMANDS = ("reconstruct", "info", "simulate", "demo", "train", "check", "unmix", "view", "example")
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


def parameters(thing):
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found if not p.kind.name.startswith("VAR")]


def surface():
    """Every public name with its parameters, and every flag."""
    names = {}
    for module in (rw, learned, interop):
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}.{name}"] = parameters(thing)
            if inspect.isclass(thing):
                for member in set(dir(thing)) - set(dir(torch.nn.Module)) | {"forward"} & set(dir(thing)):
                    if not member.startswith("_"):
                        names[f"{module.__name__}.{name}.{member}"] = parameters(getattr(thing, member))
    return {
        "names": dict(sorted(names.items())),
        "flags": {c: sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]+[a-z]", command(c, "--help")))) for c in COMMANDS},
    }


def lost(then, now):
    faults = [f"{c} {flag}" for c, flags in then["flags"].items() for flag in flags if flag not in now["flags"][c]]
    for name, old in then["names"].items():
        new = now["names"].get(name)
        if new is None:
            faults.append(name)
            continue
        placed = [[p[0] for p in side if p[1] != "KEYWORD_ONLY"] for side in (old, new)]
        required = [{p[0] for p in side if not p[2]} for side in (old, new)]
        if (
            {p[0] for p in old} - {p[0] for p in new}
            or placed[1][: len(placed[0])] != placed[0]
            or required[1] - required[0]
        ):
            faults.append(f"{name}'s parameters")
    return faults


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
        "simulated scan": rw.reconstruct(rw.load(folder / "simulated.hdf5")),
    }
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out.npy"
        for settings in ("scanner.toml", "result.h5"):
            command("reconstruct", folder / "signals.npy", "--scanner", folder / settings, "-o", out)
            found[settings] = np.load(out)
    with h5py.File(folder / "result.h5") as file:
        found["result"] = file["images"][()]
    return found | (later_results(folder, image) if (folder / "rays.pkl").exists() else {})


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
    program = torch.export.export(measured, (torch.from_numpy(image),))
    for node in program.graph.nodes:
        node.meta.pop("stack_trace", None)  # it names folders of the machine
    torch.export.save(program, folder / "exported.pt2")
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
    for path in folder.glob(
        "*.h5"
    ):  # Their `source` names a folder of the machine. A text of equal length replaces it.
        here = bytes(Path.cwd())
        path.write_bytes(path.read_bytes().replace(here, b".".ljust(len(here), b"/")))
    np.savez_compressed(folder / "expected.npz", **results(folder))
    (folder / "surface.json").write_text(json.dumps(surface()))


def check(folder):
    faults = lost(json.loads((folder / "surface.json").read_text()), surface())
    expected = np.load(folder / "expected.npz")
    for name, got in results(folder).items():
        limit = 2e-2 if name == "refining checkpoint" else 2e-3  # Rounding can move the step at which its TV stops.
        if got.shape != expected[name].shape or not np.linalg.norm(got - expected[name]) <= limit * np.linalg.norm(
            expected[name]
        ):
            faults.append(name)
    print(f"{folder.name}: " + (f"broken: {', '.join(faults)}" if faults else "every name, flag and stored file works"))
    return bool(faults)


if __name__ == "__main__":
    sys.exit({"store": store, "check": check}[sys.argv[1]](Path(sys.argv[2])))
