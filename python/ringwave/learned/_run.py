"""A training run takes steps, and can be saved and resumed at any of them."""

import dataclasses
import hashlib
import math
import os
from typing import Any

import torch
from torch.nn.parallel import DistributedDataParallel

from ringwave.learned import _checkpoint
from ringwave.learned._data import Examples
from ringwave.learned._group import Group
from ringwave.learned._match import geometry_differences
from ringwave.learned._model import LearnedPrimalDual
from ringwave.learned._optimizer import BETAS, Soap, suits_soap
from ringwave.learned._settings import Settings
from ringwave.learned._validation import relative_errors

_LOSSES: dict[str, Any] = {"relative": torch.positive, "squared": torch.square, "logarithmic": torch.log}
_EARLIER_ITERATES = 0.3  # Their mean loss counts so much beside the last one's. Early iterations then learn sooner.
_PACE_OF_SIZES = 10  # Step sizes are near one and other weights near a tenth, so they have that much further to go.
_LARGEST_GRADIENT = 1.0  # the loss is relative, so this holds in any units
_WITHOUT_WEIGHTS = "coarsening", "tv_iterations"  # A start's architecture may differ in these fields.


def _optimizers(model: LearnedPrimalDual, settings: Settings) -> dict[str, torch.optim.Optimizer]:
    """Return the optimizers by the names of their states in a checkpoint."""
    weights = dict(model.named_parameters())
    soap_names = [name for name in weights if settings.optimizer == "soap" and suits_soap(weights[name])]
    by_soap = [weights.pop(name) for name in soap_names]
    sizes = [weights.pop("refining.sizes")] if "refining.sizes" in weights else []
    groups: list[dict[str, Any]] = [{"params": list(weights.values())}, {"params": sizes, "pace": _PACE_OF_SIZES}]
    adam: dict[str, torch.optim.Optimizer] = {"moments": torch.optim.Adam(groups, betas=BETAS, fused=True)}
    return adam | {"soap": Soap(by_soap)} if by_soap else adam


class Run:
    """A run is a model with its optimizers, at some step.

    Attributes:
        history: The validation error at each step that has one.
        baselines: The validation errors of the classical methods.
    """

    def __init__(
        self,
        operator: Any,
        settings: Settings,
        examples: Examples,
        group: Group,
        *,
        compile: bool = False,
        mixed_precision: bool = False,
        gradient_checkpointing: bool = False,
    ) -> None:
        self._settings, self._examples, self._group, self._mixed = settings, examples, group, mixed_precision
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(settings.seed)
            self.model = LearnedPrimalDual(
                operator, settings.architecture, gradient_checkpointing=gradient_checkpointing
            )
        self.model.to(group.device, torch.float32)
        self.model._ranges = settings.ranges
        self._optimizers = _optimizers(self.model, settings)
        self._network: Any = torch.compile(self.model, fullgraph=True) if compile else self.model
        if group.size > 1:
            no_recall = settings.architecture.iterations == 1
            self._network = DistributedDataParallel(self._network, find_unused_parameters=no_recall)
        self._start: str | None = None  # Tells one set of first weights from another.
        self.step = 0
        self.history: dict[int, float] = {}
        self.baselines: dict[str, float] = {}

    def start_from(self, trained: LearnedPrimalDual) -> None:
        """Take another model's weights for the first ones."""
        if not isinstance(trained, LearnedPrimalDual):
            raise TypeError(f"start must be a model, as learned.load gives it, got {type(trained).__name__}")
        theirs, ours = dataclasses.asdict(trained.architecture), dataclasses.asdict(self.model.architecture)
        if differing := [name for name in ours if name not in _WITHOUT_WEIGHTS and theirs[name] != ours[name]]:
            found = "; ".join(f"{name} {theirs[name]}, got {ours[name]}" for name in differing)
            raise ValueError(
                f"the start has other networks ({found}): give the preset that it was trained with, "
                "or 'thorough' for the general model"
            )
        weights = {name: weight.detach().float().cpu() for name, weight in trained.named_parameters()}
        self.model.load_state_dict(weights)
        digest = hashlib.sha256(b"".join(weight.numpy().tobytes() for weight in weights.values()))
        self._start = f"with digest {digest.hexdigest()[:12]}"

    def advance(self) -> tuple[float, float]:
        """Take one step, and return its loss and learning rate. The loss is NaN if no step could be taken."""
        settings, group = self._settings, self._group
        first = (self.step * group.size + group.rank) * settings.batch_size
        operator = self._examples.operator_for(first)
        pairs = self._examples.training(range(first, first + settings.batch_size), operator)
        signals, truth = (torch.from_numpy(values).to(group.device) for values in pairs)
        self.model.zero_grad()
        bound = self.model if operator is self.model.operator else self.model._rebound(operator)
        with torch.enable_grad():
            with torch.autocast(group.device.type, torch.bfloat16, enabled=self._mixed):
                iterates = self._network(signals, _iterates=True, _physics=bound._physics)
                errors = relative_errors(iterates, truth[:, None])
            losses = _LOSSES[settings.loss](errors).mean(0)
            loss = losses[-1]
            objective = loss + _EARLIER_ITERATES * losses[:-1].mean() if len(losses) > 1 else loss
            objective.backward()
        gradient = torch.nn.utils.clip_grad_norm_(self.model.parameters(), _LARGEST_GRADIENT)
        mean_loss = group.mean(loss)
        rate = settings._learning_rate_at(self.step)
        if not (math.isfinite(mean_loss) and gradient.isfinite()):  # both are the same in every process
            return math.nan, rate
        for optimizer in self._optimizers.values():
            for weights in optimizer.param_groups:
                weights["lr"] = rate * weights.get("pace", 1)
            optimizer.step()
        self.step += 1
        return mean_loss, rate

    def save(self, path: _checkpoint.FilePath) -> None:
        """Write the checkpoint. A finished run leaves out the optimizers' state, which is most of the file."""
        progress = {"step": self.step, "history": self.history, "baselines": self.baselines}
        for name, optimizer in self._optimizers.items():
            progress[name] = optimizer.state_dict()["state"] if self.step < self._settings.steps else {}
        _checkpoint.write(path, self.model, {"settings": self._recipe(), **progress})

    def resume(self, content: dict[str, Any], path: _checkpoint.FilePath) -> None:
        """Go on from the content of a checkpoint, which must be of this very run."""
        with _checkpoint.interpreting(path):
            differences = self._differences(content)
        if differences:
            raise ValueError(
                f"{os.fspath(path)} holds another run ({'; '.join(differences)}): "
                "give the same settings to resume it, or choose another file, or overwrite it"
            )
        with _checkpoint.interpreting(path):
            self.model.load_state_dict(content["weights"])
            self.model.operator_norm = float(content["operator_norm"])
            for name, optimizer in self._optimizers.items():
                optimizer.load_state_dict(optimizer.state_dict() | {"state": content[name]})
            self.step, self.history, self.baselines = content["step"], content["history"], content["baselines"]

    def _recipe(self) -> dict[str, Any]:
        fields = dataclasses.asdict(self._settings)
        del fields["architecture"], fields["family"]  # The images' fingerprint tells the family.
        return fields | {"images": self._examples.fingerprint, "start": self._start, "processes": self._group.size}

    def _differences(self, content: dict[str, Any]) -> list[str]:
        """Return how a checkpoint's run differs from this one."""
        stored = content["settings"] | content["architecture"] | content["operator"]
        operator = _checkpoint.describe(self.model.operator)
        wanted = self._recipe() | dataclasses.asdict(self._settings.architecture) | {"tolerance": operator["tolerance"]}
        del wanted["validate_every"]  # it has no bearing on the weights
        found = [f"{name} {stored[name]}, got {value}" for name, value in wanted.items() if stored[name] != value]
        found += geometry_differences(*_checkpoint.geometry_from(stored), self.model.scanner, self.model.grid)
        options = stored.get("options", {}), operator["options"]
        found += [f"another {name}" for name in options[0] | options[1] if options[0].get(name) != options[1].get(name)]
        try:
            torch.testing.assert_close(stored["measurements"], operator["measurements"], rtol=1e-9, atol=1e-12)
        except (AssertionError, TypeError):
            found.append("another measurement model")
        return found
