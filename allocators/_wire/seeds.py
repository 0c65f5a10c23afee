"""How a seed gives each row its own draw, so that a batch can be sent in pieces."""

MAX_SEED = 2**64 - 1
STRIDE = 0x9E3779B97F4A7C15  # SplitMix64 adds this to its state for each draw


def seed_from_row(seed: int, row: int) -> int:
    """Return the seed that gives the rows from `row` on the draws they have in the whole batch."""
    return (seed + row * STRIDE) & MAX_SEED
