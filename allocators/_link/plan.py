"""A plan in the library, which also settles the split and the receiver."""

from collections.abc import Mapping

import numpy as np

from allocators._allocation import batches, schemes
from allocators._constellations import builtin, stacking
from allocators._constellations.catalog import constellation
from allocators._effort import Size, long_step
from allocators._errors import InputError
from allocators._link.candidates import BOUNDLESS
from allocators._link.formats import Goal, Options, Setup
from allocators._link.outputs import Formats
from allocators._receivers import catalog
from allocators._receivers.measured import store
from allocators._receivers.receiver import ReceiverKind
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.plan import Plan
from allocators._types import Directory, Shape

_LEAST_FAIRNESS = 1e-9  # less moves no power by as much as the tables resolve
_QUICKLY_FOUND = 64  # names
_A_GROUP = 50  # numbers that the scheduler holds, for each user and constellation
_GOALS = {
    Question.MIN_POWER: Goal.LEAST_POWER,
    Question.LONG_TERM: Goal.LEAST_POWER,
    Question.MAX_RATE: Goal.BEST_MCS,
    Question.SCHEDULE: Goal.BEST_MCS,
}
# Any other input that differs between codewords may give each a transport format of its own.
_NOT_OF_A_FORMAT = {"power", "noise_power", "max_power", "floor_power", "weights", "symbols"}
_NOT_OF_A_FORMAT |= {"peak_power", "mean_gain", "credit"}


class LinkPlan(Plan):
    """It serves every request of one structure.

    Attributes:
        code: The receiver, with its name and its constellations.
        setup: What compiled code needs of the plan.
        linked: Whether the receiver must see the powers. If not, a batch goes straight through
            the split, with what each codeword requires in place of its rate.
        by_mcs: Whether the constellation and the rate are those of an MCS.
        reported: Whether the reply says what each codeword requires.
        detailed: Whether it gives each block's information.
        formats_room: Where the packed inputs hold the `Formats`, of `formats_shape`.
    """

    def __init__(
        self,
        question: Question,
        shape: Shape,
        fields: Mapping[str, object],
        masked: bool,
        tables: Directory,
    ) -> None:
        super().__init__(question, shape, fields, masked)
        if len(self.names) > _QUICKLY_FOUND:
            long_step()
        given, evaluates = self.given, question is Question.EVALUATE
        self.tables, self.code = tables, catalog.choose(self, tables)
        self.is_real = self.code.receiver.kind != ReceiverKind.IDEAL
        self.choice = schemes.Choice("uniform") if evaluates else schemes.choose(self)
        self.scheme = schemes.SCHEMES[self.choice.name]
        self.shared = question is Question.SHORT_TERM and bool(given & {"weights", "fairness"})
        self.group_size = int(self.number("group_size", 1))
        self.goal, fairness = _GOALS.get(question, Goal.WITHIN_BUDGET), self.number("fairness", 0.0)
        self.by_mcs = "mcs" in given or self.goal == Goal.BEST_MCS
        self.has_rate = self.by_mcs or not given.isdisjoint(("rate", "tbs"))
        self._check()
        self.linked = self.is_real or self.group_size > 1 or self.goal == Goal.BEST_MCS
        self.reported = evaluates or self.by_mcs or not given.isdisjoint(CODE_FIELDS)
        self.detailed = evaluates or self.shared
        self.setup = self._setup(fairness if fairness >= _LEAST_FAIRNESS else 0.0)
        to_rate = self.goal == Goal.LEAST_POWER
        self.task = batches.task_for(self.choice.name, to_rate, self.layout.blocks)
        self.constellation_names = np.array([c.name for c in self.code.constellations], object)
        self.packing.fix("given_beta", self.choice.beta or 0.0)
        if evaluates:  # the given powers are caps, which this budget fills
            self.packing.fix("power", BOUNDLESS)
            self.packing.fix("max_power", 1.0)
        self._pack_the_formats()
        rows, blocks, numbers = self.layout.rows, self.layout.blocks, self.packing.size
        if question is Question.SCHEDULE:
            groups = self.layout.users * (blocks // self.group_size + 5)
            numbers += rows * blocks + _A_GROUP * len(self.code.constellations) * groups
        self.size = Size(rows * blocks, rows, blocks, numbers, self.reported or self.linked)
        built_in = all(name in builtin.NAMES for name in self.constellation_names)
        self._is_lasting = built_in and self.code.stored is None

    def is_current(self) -> bool:
        """Return whether the user's constellations and curves are still those that it holds."""
        if self._is_lasting:
            return True
        code = self.code
        if code.stored and store.find(code.name, self.tables) is not code.stored:
            return False
        if self.by_mcs:
            return True
        named = catalog.named_constellations(self, code.receiver.kind, self.tables)
        return named == code.constellations[: len(named)]

    def _setup(self, fairness: float) -> Setup:
        choice, rule, constellations = self.choice, self.scheme.rule, self.code.constellations
        constants = schemes.constants(choice, constellations)
        # Only the optimum knows its constellation; water-filling takes each for Gaussian.
        fair_for = constellation("gaussian") if fairness and rule != schemes.OPTIMAL else None
        stack = stacking.stack(constellations, choice.approximate, fairness, fair_for)
        options = Options(int(self.goal), rule, self.layout.blocks, self.group_size, self.shared)
        return Setup(options, stack, constants, self.code.receiver)

    def _pack_the_formats(self) -> None:
        packing, names = self.packing, Formats.names
        if self.linked and (self.question is not Question.LONG_TERM or "credit" in self.given):
            names = ()  # the link notes them as it goes, and only a table needs them before
        elif not self.scheme.parameters:
            names = names[: names.index("beta") if self.reported else int(self.has_rate)]
        rows = self.layout.rows
        rows = rows if packing.by_row() - _NOT_OF_A_FORMAT else min(rows, 1)
        self.formats_room = packing.reserve(len(names) * rows)
        self.formats_shape = (len(names), rows)
        for index, name in enumerate(names):
            if name not in ("rate", "mcs") and (name != "constellation" or self.by_mcs):
                packing.point(name, self.formats_room.start + index * rows, rows)

    def _check(self) -> None:
        if not self.has_rate and (self.is_real or self.goal == Goal.LEAST_POWER):
            raise missing_rate(f" for {self.code.name}" * self.is_real)
        if self.choice.approximate and self.goal != Goal.LEAST_POWER:
            raise InputError(
                f"information=approximate means nothing for {self.question}. Leave it out."
            )
        if self.shared and not self.scheme.maximises:
            others = " or ".join(name for name, each in schemes.SCHEMES.items() if each.maximises)
            raise InputError(
                f"weights and fairness mean nothing for scheme {self.choice.name}, which maximises "
                f"nothing. Leave them out, or use {others}."
            )


def missing_rate(reason: str) -> InputError:
    return InputError(f"rate is required{reason}. Give R in bits per channel use, or an mcs.")
