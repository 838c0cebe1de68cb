"""Each of the two U-Nets maps (values, memory) to (correction, memory), takes any size, and starts out as zero."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


def _padded(values: Tensor, multiple: int, least: int = 1) -> Tensor:
    rows, columns = (max(least, size + -size % multiple) - size for size in values.shape[-2:])
    return functional.pad(values, (0, columns, 0, rows)) if rows or columns else values


def blurred(values: Tensor, width: int) -> Tensor:
    """Return the means of blocks of `width` x `width` values, interpolated back. A width below 2 changes nothing."""
    if width < 2:
        return values
    rows, columns = values.shape[-2:]
    means = functional.avg_pool2d(_padded(values, width), width)
    return functional.interpolate(means, scale_factor=width, mode="bilinear")[..., :rows, :columns]


def zeroed(layer: nn.Conv2d) -> nn.Conv2d:
    """Set a layer's weights to zero, and return it."""
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


def _normalized_pair(inputs: int, outputs: int) -> nn.Sequential:
    # One group a channel is batch normalisation at the paper's batch size of one. It keeps no running statistics,
    # which would blend those of all iterations and so make evaluation worse than training.
    layers: list[nn.Module] = []
    for width in inputs, outputs:
        layers += nn.Conv2d(width, outputs, 3, padding=1, bias=False), nn.GroupNorm(outputs, outputs), nn.ReLU(True)
    return nn.Sequential(*layers)


class UNet(nn.Module):
    """The paper's U-Net has two 3 x 3 convolutions a scale, each with normalisation and ReLU. It has no memory."""

    def __init__(self, inputs: int, channels: Sequence[int]) -> None:
        super().__init__()
        finer = list(itertools.pairwise(channels))[::-1]
        self.encoders = nn.ModuleList(_normalized_pair(*pair) for pair in itertools.pairwise((inputs, *channels)))
        self.ups = nn.ModuleList(nn.ConvTranspose2d(coarse, fine, 2, stride=2) for fine, coarse in finer)
        self.decoders = nn.ModuleList(_normalized_pair(2 * fine, fine) for fine, _ in finer)
        self.last = zeroed(nn.Conv2d(channels[0], 1, 1))

    def forward(self, values: Tensor, memory: Tensor | None) -> tuple[Tensor, Tensor | None]:
        rows, columns = values.shape[-2:]
        stride = 2 ** len(self.ups)
        features = _padded(values, stride, least=2 * stride)  # statistics need more than one value
        features = features.contiguous(memory_format=torch.channels_last)
        skips = []
        for scale, encoder in enumerate(self.encoders):
            features = encoder(functional.max_pool2d(features, 2) if scale else features)
            skips.append(features)
        for up, decoder, skip in zip(self.ups, self.decoders, skips[-2::-1], strict=True):
            features = decoder(torch.cat([skip, up(features)], 1))
        return self.last(features)[..., :rows, :columns], None


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(channels, channels, 3, padding=1)
        self.second = nn.Conv2d(channels, channels, 3, padding=1, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        return features.add(self.second(self.first(features).relu_()))


class _GatedResidual(nn.Module):
    """In this block, half of the features weight the other half.

    It learns faster than a ReLU does, and no gate can die.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        half = (channels + 1) // 2
        self.first = nn.Conv2d(channels, 2 * half, 3, padding=1)
        self.second = nn.Conv2d(half, channels, 3, padding=1, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        # Along the last dimension, the gate keeps the channels together in memory. A gate starts half open.
        gated = functional.glu(self.first(features).permute(0, 2, 3, 1)).permute(0, 3, 1, 2)
        return features.add(self.second(gated), alpha=2)


class LightUNet(nn.Module):
    """This residual U-Net for CPUs works on patches of `patch` x `patch` values. Its last features are its memory.

    Wide layers on few points make better use of a CPU than narrow layers on many.
    """

    def __init__(self, inputs: int, channels: Sequence[int], patch: int, outputs: int = 1, gated: bool = False) -> None:
        super().__init__()
        block = _GatedResidual if gated else _Residual
        self.patch = patch
        pairs = list(itertools.pairwise(channels))
        self.first = nn.Conv2d(inputs * patch**2, channels[0], 3, padding=1)
        self.recall = nn.Parameter(torch.full((channels[0], 1, 1), 0.5))
        self.downs = nn.ModuleList(nn.Conv2d(fine, coarse, 2, stride=2, bias=False) for fine, coarse in pairs)
        self.encoders = nn.ModuleList(block(coarse) for _, coarse in pairs)
        self.ups = nn.ModuleList(nn.ConvTranspose2d(coarse, fine, 2, 2, bias=False) for fine, coarse in pairs[::-1])
        self.decoders = nn.ModuleList(block(fine) for fine in channels[-2::-1] or channels)
        self.last = zeroed(nn.Conv2d(channels[0], outputs * patch**2, 3, padding=1, bias=False))

    def forward(
        self, values: Tensor, memory: Tensor | None, gains: Sequence[Tensor] = (), context: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the correction and the memory.

        `gains` multiply the first features of each scale, and `context` is added to the very first.
        """
        rows, columns = values.shape[-2:]
        patches = functional.pixel_unshuffle(_padded(values, self.patch), self.patch)
        if self.patch > 2:  # neighbours are alike and Adam moves their weights together, so large patches overshoot
            patches = patches * (2 / self.patch) ** 2
        features = self.first(patches.contiguous(memory_format=torch.channels_last))
        if memory is not None:
            features = features + self.recall * memory
        if context is not None:
            features = features + context
        if gains:
            features = features * gains[0]
        skips = []
        for scale, (down, encoder) in enumerate(zip(self.downs, self.encoders, strict=True), 1):
            skips.append(features)
            features = down(_padded(features, 2))  # scale by scale, since 257 would otherwise grow to 288
            features = encoder(features * gains[scale] if gains else features)
        for scale, decoder in enumerate(self.decoders):
            if skips:
                skip = skips.pop()
                features = skip + self.ups[scale](features)[..., : skip.shape[-2], : skip.shape[-1]]
            features = decoder(features)
        return functional.pixel_shuffle(self.last(features), self.patch)[..., :rows, :columns], features
