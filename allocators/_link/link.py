"""The split and the receiver that a request's structure calls for."""

import numpy as np

from allocators._constellations import builtin
from allocators._errors import InputError
from allocators._link import figures
from allocators._link.attempts import BOUNDLESS
from allocators._link.transmissions import BEST_MCS, LEAST_POWER, WITHIN_BUDGET, Options
from allocators._receivers import catalog
from allocators._receivers.measured import store
from allocators._receivers.receiver import IDEAL
from allocators._request.fields import CODE_FIELDS, Question
from allocators._request.structure import Structure
from allocators._splits import schemes
from allocators._splits.solver import SplitKey, solver_for
from allocators._types import Array, Directory

_LEAST_FAIRNESS = 1e-9  # less moves no power by as much as the tables resolve
_GOALS = {
    Question.MIN_POWER: LEAST_POWER,
    Question.LONG_TERM: LEAST_POWER,
    Question.MAX_RATE: BEST_MCS,
}
_SET_THE_NEED = (
    "rate",
    "mcs",
    "mcs_table",
    "tbs",
    "gap_db",
    "target_bler",
    "uses",
    "constellation",
)
_SPLIT_INPUTS = {
    "need": figures.SENT_NEED,
    "constellation": figures.SENT_CONSTELLATION,
    "beta": figures.SENT_BETA,
    "kappa": figures.SENT_KAPPA,
    "alpha": figures.SENT_ALPHA,
    "margin": figures.SENT_MARGIN,
}


class Link:
    """It serves every request of one structure, and adds what it works out to their packing.

    Attributes:
        judged: Whether the receiver must see the powers. If not, a batch goes straight through
            the split, with each codeword's need in place of its rate.
        by_mode: Whether the constellation and the rate are those of an MCS.
        reported: Whether the reply says what each codeword needs.
        detailed: Whether it gives each block's information.
        sent_room: Where the packed inputs hold the figures of what is sent, of `sent_shape`.
    """

    def __init__(self, structure: Structure, tables: Directory) -> None:
        self.structure, self.tables, self.layout = structure, tables, structure.layout
        question, given = structure.question, structure.given
        self.reception = reception = catalog.reception_for(structure, tables)
        self.is_real, evaluates = reception.kind != IDEAL, question is Question.EVALUATE
        self.choice = schemes.Choice("uniform") if evaluates else schemes.choose(structure)
        self.parameters = schemes.SCHEMES[self.choice.name].parameters
        self.shared = not given.isdisjoint(("weights", "fairness"))
        self.group_size = int(structure.number("group_size", 1))
        goal, fairness = _GOALS.get(question, WITHIN_BUDGET), structure.number("fairness", 0.0)
        self.by_mode = "mcs" in given or goal == BEST_MCS
        self.has_rate = self.by_mode or not given.isdisjoint(("rate", "tbs"))
        self._check(goal)
        self.judged = self.is_real or self.group_size > 1 or goal == BEST_MCS
        self.reported = evaluates or self.by_mode or not given.isdisjoint(CODE_FIELDS)
        self.detailed = evaluates or self.shared
        self.key = SplitKey(
            self.choice,
            reception.constellations,
            is_rate=goal == LEAST_POWER,
            fairness=fairness if fairness >= _LEAST_FAIRNESS else 0.0,
        )
        self.solver = solver_for(self.key)
        self.names = np.array([found.name for found in reception.constellations], object)
        scheme = list(schemes.SCHEMES).index(self.choice.name)
        self.options = Options(
            goal, reception.kind, scheme, self.group_size, self.shared, self.layout.blocks
        )
        self.arguments = self.arguments_for(self.options)
        structure.packing.fix("given_beta", self.choice.beta or 0.0)
        if evaluates:  # the given powers are caps, which this budget fills
            structure.packing.fix("power", BOUNDLESS)
            structure.packing.fix("max_power", 1.0)
        self._pack_what_is_sent()
        built_in = all(found.name in builtin.NAMES for found in reception.constellations)
        self.is_lasting = built_in and reception.stored is None

    def arguments_for(self, options: Options) -> tuple[Array, ...]:
        """Return the first arguments of the kernels in `kernel.py`."""
        reception = self.reception
        return *self.solver.splitter, np.array(options, float), reception.modes, reception.model

    def is_current(self) -> bool:
        """Return whether the user's constellations and curves are still those that it holds."""
        reception, tables = self.reception, self.tables
        if reception.stored and store.find(reception.name, tables) is not reception.stored:
            return False
        if self.by_mode:
            return True
        named = catalog.named_constellations(self.structure, reception.kind, tables)
        return named == reception.constellations[: len(named)]

    def _pack_what_is_sent(self) -> None:
        packing, rows = self.structure.packing, self.layout.rows
        count = figures.SENT_BETA if self.reported else int(self.has_rate)
        count = figures.SENT_MARGIN + 1 if self.parameters else count
        by_table = self.structure.question is Question.LONG_TERM and (
            "credit" not in self.structure.given
        )
        if self.judged and not by_table:  # the link kernel then notes them as it goes
            count = 0
        rows = rows if any(map(packing.by_row, _SET_THE_NEED)) else min(rows, 1)
        self.sent_room, self.sent_shape = packing.reserve(count * rows), (count, rows)
        for name, figure in _SPLIT_INPUTS.items():
            if figure < count and (name != "constellation" or self.by_mode):
                packing.point(name, self.sent_room.start + figure * rows, rows)

    def _check(self, goal: int) -> None:
        choice, question = self.choice, self.structure.question
        if not self.has_rate and (self.is_real or goal == LEAST_POWER):
            raise missing_rate(f" for {self.reception.name}" * self.is_real)
        if choice.approximate and goal != LEAST_POWER:
            raise InputError(f"information=approximate means nothing for {question}. Leave it out.")
        if self.shared and choice.name not in ("optimal", "waterfilling"):
            raise InputError(
                f"weights and fairness mean nothing for scheme {choice.name}, which maximises "
                "nothing. Leave them out, or use optimal or waterfilling."
            )


def missing_rate(reason: str) -> InputError:
    return InputError(f"rate is required{reason}. Give R in bits per channel use, or an mcs.")
