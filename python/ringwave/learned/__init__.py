"""This package holds the Learned Primal-Dual model, its trainer and its checkpoints."""

from ringwave.learned._architecture import Architecture
from ringwave.learned._checkpoint import load, save
from ringwave.learned._model import LearnedPrimalDual
from ringwave.learned._ranges import Ranges
from ringwave.learned._settings import Settings
from ringwave.learned._trainer import Training, train

__all__ = ["Architecture", "LearnedPrimalDual", "Ranges", "Settings", "Training", "load", "save", "train"]
