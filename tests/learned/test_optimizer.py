import pytest
import torch

from ringwave.learned._optimizer import BETAS, Soap

SHAPE = 6, 5, 3, 3


def stepped(optimizer, weight, gradient, rate):
    optimizer.param_groups[0]["lr"], weight.grad = rate, gradient
    optimizer.step()


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_the_first_step_is_adams(layout):
    start, gradient = torch.randn(2, *SHAPE, generator=torch.Generator().manual_seed(0))
    ours, theirs = (torch.nn.Parameter(start.clone(memory_format=layout)) for _ in range(2))
    stepped(Soap([ours]), ours, gradient, 0.1)
    stepped(torch.optim.AdamW([theirs], betas=BETAS, weight_decay=0.1), theirs, gradient, 0.1)
    torch.testing.assert_close(ours, theirs)


@pytest.mark.parametrize("seed", range(3))
def test_steps_are_as_long_in_every_direction_whatever_the_gradients_are(seed):
    """The gradients are ten times as large one way as another, along each dimension and across Adam's axes."""
    generator = torch.Generator().manual_seed(seed)
    turns = [torch.linalg.qr(torch.randn(size, size, generator=generator))[0] for size in (6, 5, 9)]
    stretches = [turn * torch.logspace(0, -1, len(turn)) for turn in turns]
    gradients = torch.einsum("ao,bi,ct,noit->nabc", *stretches, torch.randn(500, 6, 5, 9, generator=generator))
    for make, even in (Soap, True), (lambda weights: torch.optim.Adam(weights, betas=BETAS), False):
        weight, steps = torch.nn.Parameter(torch.zeros(SHAPE)), []
        optimizer = make([weight])
        for gradient in gradients:
            weight.detach().zero_()
            stepped(optimizer, weight, gradient.reshape(SHAPE), 1)
            steps.append(weight.detach().flatten(2).clone())
        for dimension in 1, 2, 3:
            lengths = torch.linalg.svdvals(torch.stack(steps[200:]).movedim(dimension, 0).flatten(1))
            assert lengths[0] < 1.5 * lengths[-1] if even else lengths[0] > 5 * lengths[-1]


def test_weights_stay_bounded_under_gradients_that_are_only_noise():
    generator = torch.Generator().manual_seed(0)
    weight, sizes = torch.nn.Parameter(torch.zeros(SHAPE)), []
    optimizer = Soap([weight])
    for _ in range(1600):
        stepped(optimizer, weight, torch.randn(SHAPE, generator=generator), 0.08)
        sizes.append(weight.detach().norm())
    assert sizes[-1] < 1.2 * sizes[399]  # A random walk would double.
