"""Recover a ring's radius, its delay and its displaced elements, from one scan of a few points at known places."""

import numpy as np
import torch
from scipy import ndimage

import ringwave as rw

rng = np.random.default_rng(0)
record = {"sampling_rate": 10e6, "samples": 400, "speed_of_sound": 1500, "model": "thin-slice"}
nominal = rw.Scanner.ring(detectors=32, radius=40.5e-3, **record)
grid = rw.Grid(shape=(129, 129), pixel_size=2.5e-4)
points = np.zeros(grid.shape)
points[[64, 20, 30, 110, 100], [64, 50, 105, 85, 22]] = 1
image = torch.tensor(ndimage.gaussian_filter(points, 2))

# The real scanner is smaller and later than its drawing says, and three of its elements are out of place.
true_places = nominal.positions * 40.3 / 40.5
true_places[[3, 10, 25]] += [(1.5e-4, 1e-4), (0, -2e-4), (-1e-4, 2e-4)]
real = rw.Scanner.anywhere(true_places, radius=nominal.radius, start_time=-0.2e-6, **record)
measured = rw.RayOperator(real, grid)(image)
measured += 0.01 * measured.std() * torch.tensor(rng.standard_normal(measured.shape))

# The unknowns are in millimetres. A larger ring and a later record are nearly alike, and the points' spread tells them
# apart. The penalty says that most elements are where they should be.
op, outwards = rw.RayOperator(nominal, grid), torch.tensor(nominal.positions / nominal.radius)
common = torch.zeros(2, dtype=torch.float64, requires_grad=True)
moves = torch.zeros((nominal.detectors, 2), dtype=torch.float64, requires_grad=True)


def geometry() -> dict[str, torch.Tensor]:
    radius = nominal.radius + 1e-3 * (common[0] + 30 * common[1])
    return {"positions": radius * outwards + 1e-3 * moves, "start_time": 1e-3 * 30 * common[1] / 1500}


def loss() -> torch.Tensor:
    optimizer.zero_grad()
    misfit = (op(image, **geometry()) - measured).square().sum() / measured.square().sum()
    value = misfit + 1e-5 * (moves.square().sum(1) + 1e-4).sqrt().sum()
    value.backward()
    return value


optimizer = torch.optim.LBFGS(
    [common, moves], max_iter=80, tolerance_change=1e-14, tolerance_grad=0, line_search_fn="strong_wolfe"
)
optimizer.step(loss)
found = {name: value.detach().numpy() for name, value in geometry().items()}
print(f"radius: {1e3 * np.median(np.hypot(*found['positions'].T)):.2f} mm (true: 40.30)")
print(f"delay: {-1e6 * found['start_time']:.2f} us (true: 0.20)")
print("displaced elements:", np.flatnonzero(moves.detach().norm(dim=1) > 0.05), "(true: 3, 10 and 25)")
print(f"largest error of a position: {1e6 * np.hypot(*(found['positions'] - true_places).T).max():.0f} um")
