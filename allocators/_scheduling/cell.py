"""One cell's working memory.

Energy is counted as a share of the cell's budget. A *value* is a user's weight times the bits that
it can expect to receive, and a *price* is the value that the whole budget is worth at the margin.
"""

from dataclasses import dataclass
from typing import NamedTuple

from allocators import _jit as jit
from allocators._effort import spend
from allocators._link.formats import Setup
from allocators._link.outputs import Outputs
from allocators._link.workspace import Workspace
from allocators._request.packing import Inputs
from allocators._types import Array, Rows

WHOLE_BUDGET = 1 + 1e-12  # shares that add up to the budget may pass 1 by their rounding


class Rules(NamedTuple):
    """What a request settles for all its cells."""

    users: int
    groups: int
    contiguous: bool
    has_total: bool  # whether `total_power` is given
    has_nominal: bool  # whether `power` is
    # For each constellation: the least and the most power, over the nominal one.
    lowest: Array
    highest: Array
    information: Array  # for each constellation, I_X on the grid of `sums.py`
    most_mcss: int  # in one table


@dataclass
class User:
    """One who may be served. They are sorted by what they ask, so their given order is lost."""

    row: int
    weight: float
    backlog: float
    fingerprint: float
    fastest: int  # the receiver's entries of its MCS table run from here
    stop: int
    max_mcs: float
    target_bler: float
    slot: int  # its first index in `Cell.sums`
    # Of the assignment in hand: its groups, and its best grant on them at the current price.
    groups: int
    value: float
    energy: float
    # Its range of `Space.grants`, and the knapsack's choice among them; -1 for none.
    first_grant: int
    stop_grant: int
    chosen: int
    writes: int  # how often its row of the outputs has been written


@dataclass
class Grant:
    """A way to serve a user on its groups."""

    entry: int  # the receiver's, of the MCS
    bler: float  # that it aims at
    lossless: float  # the value if nothing were lost. It falls from each grant to the next
    value: float
    energy: float
    is_exact: bool  # whether the link gave these figures; else they are estimates
    budget: float  # the energy that the link is to use, or NaN for the least that meets `bler`
    write: int  # which of its user's `writes` gave these figures


@dataclass
class Step:
    """One user's place in the knapsack's search."""

    user: int
    count: int  # of its grants that are worth trying
    trying: int
    top: float  # its best priced value
    # What the users before it add up to, and the most and the least energy from it on.
    regret: float
    energy: float
    most: float
    least: float


@dataclass
class Path:
    """Runs for some users, up to a place in the band."""

    worth: float  # their priced value
    users: int  # a hash of the set
    user: int  # of the last run
    before: int  # the path that it extends; -1 for the empty one


@dataclass
class Finalist:
    value: float
    energy: float


class Space(NamedTuple):
    users: jit.Records[User]  # with one more, who stands for nobody
    owners: Rows  # of each group
    sums: Array  # room for `Cell.sums`
    requirements: Array
    grants: jit.Records[Grant]
    shortlist: Rows  # of those, for the knapsack
    steps: jit.Records[Step]
    paths: jit.Records[Path]
    finalists: jit.Records[Finalist]
    finalists_owners: Rows
    best_grants: jit.Records[Grant]
    own: Inputs  # one user's, for the link
    link: Workspace


class Batch(NamedTuple):
    """One call's numbers, with a row for each user of each cell."""

    inputs: Inputs
    gains: jit.ReadOnly
    outputs: Outputs
    evaluated: Outputs  # the same, without the scheme's parameters
    resources: Array  # that it is given, by block
    nominal: Array  # its cell's power


class Cell(NamedTuple):
    setup: Setup
    rules: Rules
    batch: Batch
    space: Space
    nobody: int  # the number of users who may be served, and the owner of an idle group
    max_users: int
    nominal: float
    budget: float  # as a mean power over the band
    band: float  # its channel uses
    sums: Array  # by user, group and entry; see `sums.py`
    least_price: float  # so low that it only breaks ties


@jit.inlined
def may_spend(cell: Cell, work: float) -> bool:
    return spend(cell.space.link.meter, work)


@jit.inlined
def gain_of(value: float, energy: float, price: float) -> float:
    """Return what changes of value and energy are worth. Taken apart, a tie in value is exact."""
    return value - price * energy
