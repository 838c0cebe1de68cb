"""This method runs Learned Primal-Dual, from a checkpoint or with the general model."""

import functools
import itertools
import os
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from ringwave import learned
from ringwave._geometry.space import planar
from ringwave._imaging.methods.method import Map, Method, Solve, Solved
from ringwave._imaging.methods.model import problem_of, resampling, solving_grid
from ringwave._imaging.methods.solvers import Solver
from ringwave._imaging.parameters import Parameters, Water
from ringwave._operators.measurement import moved_to
from ringwave._solvers import tv
from ringwave.learned._match import geometry_differences


@functools.lru_cache(1)
def _loaded(checkpoint: str | None, version: object, device: Any) -> learned.LearnedPrimalDual:
    """Return a checkpoint's model. It is kept, so that the scans of a cohort load it only once."""
    return learned.load(checkpoint, device)


def _version_of(checkpoint: str | None) -> object:
    """Return something that changes whenever the file is written anew."""
    if checkpoint is None:
        return None
    status = os.stat(checkpoint)
    return status.st_ino, status.st_mtime_ns, status.st_size


class Lpd(Method):
    def __init__(self, name: str, device: Any, checkpoint: str | None) -> None:
        super().__init__(name, device, checkpoint)
        self.in_words = f"lpd, with {checkpoint or 'the general model, which can invent structure'}"
        model = self._model = _loaded(checkpoint, _version_of(checkpoint), device or "cpu")
        self._is_general = bool(model._ranges and model._ranges.pixels)
        if self._is_general:
            self.models_probe, self.measured_tolerance = True, Solver.measured_tolerance
        else:
            self.trained_for, self.models_probe = (model.scanner, model.grid), hasattr(model.operator, "measurement")
            self.only_speed = model.scanner.speed_of_sound if model._ranges is None else None

    def bound_to(self, parameters: Parameters) -> Solve:
        """Return the function that runs the model, and that records its misfit beside TV's.

        A network can draw what is not there, and then its image explains the signals less well than TV's.
        """
        model, of_signals = self._for_any_scanner(parameters) if self._is_general else self._for_its_scanner(parameters)
        cropped = resampling(model.grid, planar(parameters.grid) if self._is_general else model.grid, True)
        calls = itertools.count()

        @torch.no_grad()
        def solve(sinograms: NDArray[Any]) -> Solved:
            signals = self.sent(of_signals(np.asarray(sinograms))).float()[:, None]
            first, *_, last = model._images(signals, model._physics)

            def misfit(images: torch.Tensor) -> Any:
                norms = [each.double().norm(dim=(-2, -1)) for each in (model.operator(images) - signals, signals)]
                return (norms[0] / norms[1].where(norms[1] > 0, 1))[:, 0].numpy(force=True)

            if model.architecture.network == "refining":  # Its first image is TV's.
                by_tv = misfit(first)
            elif next(calls):  # TV would take longer than the model, so it runs only once.
                by_tv = np.full(len(signals), np.nan)
            else:
                by_tv = misfit(tv(model.operator, signals, progress=False).image)
            images = last[:, 0].numpy(force=True).astype(sinograms.dtype)
            return Solved(cropped(images), {"misfit": misfit(last), "tv_misfit": by_tv})

        return solve

    def _for_any_scanner(self, parameters: Parameters) -> tuple[learned.LearnedPrimalDual, Map]:
        """Return the model for one scan, and the map from preprocessed signals to those that it takes."""
        op, fitted = problem_of(parameters, solving_grid(parameters))
        return self._model.with_operator(op), fitted

    def _for_its_scanner(self, parameters: Parameters) -> tuple[learned.LearnedPrimalDual, Map]:
        model, live = self._model, parameters.preprocessing.live
        if type(parameters.medium) is not Water or parameters.element_width:
            raise ValueError("a model for one scanner has its own medium and elements: leave out `checkpoint`")
        # Channels that have died since the training are given to the model as zeros.
        scanner, grid = planar(parameters.scanner), planar(parameters.grid)
        if model.scanner.detectors == len(live):
            scanner = scanner._subset(live)
        model._check_trained_for(scanner, grid)
        if geometry_differences(model.scanner, model.grid, scanner, grid):
            model = model._rebound(moved_to(model.operator, scanner, grid))

        def with_zeros(sinograms: NDArray[Any]) -> NDArray[Any]:
            full = np.zeros((len(sinograms), *scanner.shape), sinograms.dtype)
            full[:, live if scanner.detectors > len(live) else slice(None), : sinograms.shape[-1]] = sinograms
            return full

        return model, with_zeros
