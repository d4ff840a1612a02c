"""Stated size limits, checked before anything is allocated. Imports nothing heavy."""

from numbers import Integral

from otswarm.errors import InputError, LimitError

MAX_ROBOTS = 200_000
MAX_SAMPLES = 2_000_000
MAX_EXACT_ROBOTS = 100_000
MAX_EXACT_SAMPLES = 1_000_000
MAX_POT_COSTS = 50_000_000
ROBOTS_PER_BLOCK = 32
SOLVERS = ("native", "pot")


def default_blocks(robots: int) -> int:
    """The number of blocks that `blocks=None` stands for."""
    return max(1, robots // ROBOTS_PER_BLOCK)


def check_size(
    robots: int,
    samples: int,
    blocks: int | None = None,
    refine: bool = True,
    solver: str = "native",
) -> None:
    """Raise InputError if the problem makes no sense, or LimitError if it is too large."""
    check_options(blocks, solver)
    check_samples(samples)
    if robots < 1:
        raise InputError("there are no robots; give at least one position")
    if blocks is None:
        blocks = default_blocks(robots)
    if blocks > robots:
        raise InputError(
            f"blocks is {blocks}, but the number of robots is {robots} and each block needs one; "
            f"use at most {robots}, or leave blocks out"
        )
    if robots > MAX_ROBOTS:
        raise LimitError(f"{robots:,} robots is past the limit of {MAX_ROBOTS:,}; split the fleet")
    if (refine or blocks == 1) and (robots > MAX_EXACT_ROBOTS or samples > MAX_EXACT_SAMPLES):
        raise LimitError(
            f"{robots:,} robots by {samples:,} samples is past the limit for an exact solve, "
            f"{MAX_EXACT_ROBOTS:,} by {MAX_EXACT_SAMPLES:,}; use fewer, or assign in several "
            "blocks with refine off"
        )
    if solver == "pot":
        check_dense(-(-robots // blocks), -(-samples // blocks))


def check_samples(samples: int) -> None:
    """The part of `check_size` that needs only the target."""
    if samples < 1:
        raise InputError("the target is empty; give at least one sample")
    if samples > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples is past the limit of {MAX_SAMPLES:,}; use fewer")


def check_options(blocks: int | None, solver: str) -> None:
    """The part of `check_size` that needs no sizes."""
    if solver not in SOLVERS:
        raise InputError(f"solver is {solver!r}; choose 'native' or 'pot'")
    if blocks is None:
        return
    if isinstance(blocks, bool) or not isinstance(blocks, Integral) or blocks < 1:
        raise InputError(f"blocks is {blocks!r}; give a whole number from 1 up, or leave it out")


def check_dense(robots: int, samples: int) -> None:
    """Raise LimitError if one block's cost matrix is too large for POT."""
    if robots * samples > MAX_POT_COSTS:
        raise LimitError(
            f"a block of {robots:,} robots by {samples:,} samples is past the limit of "
            f"{MAX_POT_COSTS:,} costs for solver 'pot'; use more blocks, or solver 'native'"
        )
