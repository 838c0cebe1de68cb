"""These are the solvers' tuned numbers. benchmarks/paper_table.py, automatic_weight.py and solver_speed.py set them.

Those that the C++ solver shares come from csrc/plan/solver_rules.hpp, which gives their reasons.
"""

import dataclasses

from ringwave import _core


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rules:
    """A solver's result follows from its problem and its rules."""

    # FISTA's step, and each pixel's factor for it
    growth: float
    back_off: float
    step_limit: float
    stiffness: tuple[float, float, float]

    # The first image
    most_boost: float
    least_boost: float  # Where the equaliser would raise no frequency's power by this much, plain steps are as quick.
    first_steps: int  # The broad shapes are there by then, and more steps only fit the noise.

    # When a run ends
    still: float
    plateau: float  # On noisy data, least squares is nearest to the truth when a step takes this off its residual.
    change_per_noise: float  # What is left to go is then a small part of the error that the noise causes.
    haste: float = 0.0  # With an automatic weight, that share grows by this times the relative misfit.
    full_momentum: float  # With less, a step is short only because the iteration has not gathered speed.

    # Total variation and its automatic weight
    dual_iterations: int  # With too few, FISTA's momentum feeds on the proximal map's error.
    weight_over_speckle: float
    speckle_block: int  # Speckle that cancels within so many pixels takes little weight to remove, and does not count.
    speckle_iterations: tuple[int, ...]

    # A finished run may go on once with another weight. See `AutomaticWeight.go_on`.
    usual_overlap: float  # the cosine between the residual and the image's own signals, at a good weight
    sparse: float  # Below this ratio of the mean slope to its root mean square, an image is a few points.
    least_rescaling: float  # A weight that is off by a smaller factor costs little.
    least_factor: float  # Smaller weights take more than 500 iterations.


USUAL = Rules(
    **_core.solver_rules,
    least_boost=4,
    first_steps=40,
    plateau=1e-3,
    change_per_noise=5e-3,
    haste=3.5,
    full_momentum=10,
    dual_iterations=20,
    weight_over_speckle=0.8,
    speckle_block=8,
    speckle_iterations=(4, 12, 36),
    usual_overlap=0.07,
    sparse=0.25,
    least_rescaling=1.8,
    least_factor=0.05,
)
# From benchmarks/volume_speed.py. Noise in three directions takes less weight to remove, vessels in a volume always
# look sparse, and the error is at its least long before the last digits settle.
VOLUMES = dataclasses.replace(
    USUAL,
    change_per_noise=0.06,
    haste=0.0,
    full_momentum=2,
    dual_iterations=8,
    weight_over_speckle=0.3,
    speckle_iterations=(3, 7, 15),
    sparse=0.0,
)
