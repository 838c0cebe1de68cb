"""compare.py PROGRAM: packages give the same images from the manual's C++ program as their models do in Python."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch

import ringwave as rw

MANUAL = (Path(__file__).parents[2] / "docs/torch.md").read_text(encoding="utf-8")


class EveryOperation(torch.nn.Module):
    """What no model reaches: the inverse and its option, a response for each detector, float64, rays and volumes."""

    def __init__(self, scanner, grid):
        super().__init__()
        scanner = scanner.replace(angles=scanner.angles[::-1] / 2, model="thin-slice", start_time=0.1)
        grid = grid.replace(shape=(20, 23), center_x=0.1, center_y=-0.2, support_radius=0.5)
        taps = np.random.default_rng(0).random((scanner.detectors, 3))
        self.measured = rw.Measurement(scanner, 0.2, taps) @ rw.RingOperator(scanner, grid, 1e-2, keep_aliases=True)
        bent = scanner.replace(radii=scanner.radius * np.linspace(0.9, 1.1, scanner.detectors))
        self.plain = rw.RayOperator(bent, grid, scanner.speed_of_sound * np.full(grid.shape, 1.05), element_width=0.05)
        space = rw.Scanner3D(positions=np.eye(3), sampling_rate=20, samples=40, speed_of_sound=1)
        box = rw.Grid3D(shape=(3, 20, 23), voxel_size=0.03, center=(0.1, 0, -0.05), support_radius=0.3)
        self.sphere, self.rays_in_space = rw.SphereOperator(space, box), rw.RayOperator(space, box)

    def forward(self, signals):
        image = self.measured.inverse(signals.double()) + self.plain.inverse(signals)
        image = image + self.rays_in_space.adjoint(self.sphere(torch.stack([image] * 3, 1))).sum(1) * 1e4
        return (image + self.measured.T(self.measured(image))).float()


def compare(program, name, model, signals):
    signals.numpy().tofile("signals.raw")
    subprocess.run([program, "model.pt2", "signals.raw", "image.raw"], check=True)
    with torch.no_grad():
        expected = model(signals).numpy().ravel()
    error = np.linalg.norm(np.fromfile("image.raw", np.float32) - expected) / np.linalg.norm(expected)
    print(f"{name}: {error:.1e}")
    assert error < 1e-5


def package(model, signals):
    torch._inductor.aoti_compile_and_package(torch.export.export(model, (signals,)), package_path="model.pt2")


def with_weights(model):
    """The networks' last layers start at zero, which would hide all the others."""
    for weight in model.parameters():
        weight.data += 0.02 * torch.randn_like(weight)
    return model


def main(program):
    torch.manual_seed(0)
    names = {}
    exec(re.search(r"^```python\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)[1], names)
    op, signals = names["op"], names["op"](torch.rand(1, *names["op"].grid.shape))
    measured = rw.Measurement(op.scanner, 0.2, [0.2, 1, -0.6]) @ op

    names["model"] = with_weights(rw.learned.LearnedPrimalDual(op, "small"))
    exec(re.search(r'^```python title="packaging"\n(.*?)^```', MANUAL, re.MULTILINE | re.DOTALL)[1], names)
    compare(program, "the manual's model", names["model"], signals)

    small = {"iterations": 2, "primal_channels": (4, 8), "network": "light", "patch": 2, "tv_iterations": 2}
    architecture = rw.learned.Architecture(dual_channels=(), data_steps=2, coarsening=2, **small)
    for name, model in {
        "a model on measurement @ op": with_weights(rw.learned.LearnedPrimalDual(measured, architecture)),
        "every operation": EveryOperation(op.scanner, op.grid),
    }.items():
        package(model, signals)
        compare(program, name, model, signals)


if __name__ == "__main__":
    main(sys.argv[1])
