"""What the defaults reach: on the paper's data, on our own phantoms and on the measured scan."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import ringwave as rw

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def benchmarks():
    """Imports a module of benchmarks/, where the cases are."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
        yield importlib.import_module


def error(image, truth):
    return np.linalg.norm(image - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 6))])
@pytest.mark.parametrize(
    ("name", "noise", "method", "most_error", "most_pairs"),
    [
        ("360°", 0.3, "tv", 0.05, 25),
        ("180°, half disc", 0.3, "tv", 0.05, 30),
        ("180°", 0.3, "tv", 0.08, 50),
        ("120°", 0.3, "tv", 0.195, 100),
        ("180°, half disc", 0.3, "nnls", 0.13, np.inf),
        ("180°", 0.3, "nnls", 0.2, np.inf),
        ("120°", 0.3, "nnls", 0.3, np.inf),
        ("180°, half disc", 0, "nnls", 0.005, 8),
    ],
)
@pytest.mark.usefixtures("data")
def test_the_papers_table(benchmarks, name, noise, method, most_error, most_pairs, seed):
    case = benchmarks("solver_cases").paper_case(name, noise, seed)
    with benchmarks("solver_cases").counted_calls() as calls:
        solution = getattr(rw, method)(case.op, case.signals, support=case.support)
    assert solution.converged
    assert error(solution.image, case.truth) <= most_error
    assert calls.call_count / 2 <= most_pairs


@slow
@pytest.mark.usefixtures("data")
def test_the_baselines_are_as_good_as_the_papers(benchmarks):
    baselines, case = benchmarks("paper_baselines"), benchmarks("solver_cases").paper_case("360°", 0)
    geometry = case.op.scanner, case.op.grid
    assert error(baselines.k_space_forward(case.truth, *geometry), case.signals) < 1e-4
    assert error(baselines.time_reversal(case.signals, *geometry), case.truth) < 0.11


@pytest.mark.parametrize(
    ("geometry", "model", "phantom", "noise"),
    [
        ("ring", "thin-slice", "ellipses", 0.03),
        ("sparse ring", "wave2d", "ellipses", 0.3),
        ("270°, small field", "thin-slice", "animal", 0.3),
        ("200°, irregular, off-centre", "wave2d", "ellipses", 0.03),
        ("ring", "wave2d", "animal", 0.1),
        ("140°", "wave2d", "animal", 0.03),
        ("16 detectors", "wave2d", "ellipses", 0.03),
        # No rule was tuned on these four families.
        ("ring", "thin-slice", "cells", 0.1),
        ("270°, small field", "thin-slice", "islands", 0.3),
        ("sparse ring", "wave2d", "spirals", 0.1),
        pytest.param("140°", "wave2d", "animal", 0.1, marks=slow),
        pytest.param("sparse ring", "thin-slice", "ellipses", 0.1, marks=slow),
    ],
)
def test_the_automatic_weight_is_near_the_best(benchmarks, geometry, model, phantom, noise):
    assert error_over_the_best(benchmarks, geometry, model, phantom, noise) <= 1.3


def test_on_a_short_arc_the_automatic_weight_is_within_the_manuals_worst_case(benchmarks):
    assert error_over_the_best(benchmarks, "140°", "wave2d", "letters", 0.1) <= 1.56


def error_over_the_best(benchmarks, *names):
    case = benchmarks("automatic_weight").own_case(*names, pixels=64, seed=2)
    solution = rw.tv(case.op, case.signals)
    _, least_percent = benchmarks("automatic_weight").best_weight(case, solution.weight)
    return 100 * error(solution.image, case.truth) / least_percent


def test_pixels_beside_the_detectors_do_not_hold_up_the_rest(solve, benchmarks):
    case = benchmarks("automatic_weight").own_case("ring", "thin-slice", "ellipses", 0.03, pixels=64)
    assert np.hypot(case.op.grid.x[0], case.op.grid.y[0]) > case.op.scanner.radius
    assert error(solve(case.op, case.signals).image, case.truth) < 0.03


def test_tv_leaves_a_smooth_image_without_noise_smooth(op):
    truth = np.exp(-((op.grid.x - 0.1) ** 2 + op.grid.y[:, None] ** 2) / (2 * 0.1**2))
    assert abs(rw.tv(op, op(truth)).image - truth).max() < 0.02


@pytest.mark.parametrize("method", ["nnls", "tv"])
def test_the_measured_scan_shows_the_inverses_anatomy_on_a_clean_background(data, method):
    scan = rw.load(data / "patato/invision_scan.hdf5", speed_of_sound=1468)
    grid = rw.Grid(shape=(333, 333), pixel_size=75e-6)
    inverse, image = (rw.reconstruct(scan, grid, name, wavelengths=[0])[0, 0] for name in ("inverse", method))
    assert np.corrcoef(inverse.ravel(), image.ravel())[0, 1] > 0.9
    water = np.s_[-30:, :120]
    assert np.linalg.norm(image[water]) / np.linalg.norm(image) < np.linalg.norm(inverse[water]) / np.linalg.norm(
        inverse
    )


def test_an_item_whose_weight_eases_does_not_disturb_its_batch(benchmarks):
    own_case = benchmarks("automatic_weight").own_case
    quiet, noisy = (own_case("140°", "wave2d", "ellipses", noise, pixels=32) for noise in (0.03, 0.5))
    together = rw.tv(quiet.op, np.stack([noisy.signals, quiet.signals]))
    assert together.iterations[1] > 20
    for item, case in enumerate((noisy, quiet)):
        alone = rw.tv(case.op, case.signals)
        assert together.iterations[item] == alone.iterations
        assert error(together.image[item], alone.image) < 1e-5
