"""Short-term control: the best split of each codeword's own budget."""

from typing import Unpack

from numpy.typing import ArrayLike

from allocators._questions.asking import ask, with_keywords
from allocators._questions.reply import Responder
from allocators._request.fields import Question, ShortTermOptions
from allocators._results import Allocation
from allocators._types import Array, Directory


@with_keywords
def short_term(
    gamma: ArrayLike | None = None,
    *,
    workers: int = 1,
    tables: Directory = None,
    **options: Unpack[ShortTermOptions],
) -> Allocation:
    """Split each codeword's power budget over its blocks.

    Block b has n_b channel uses, and carries I_b = I_X(p_b gamma_b / noise) on each. `optimal`

        maximises   sum_b w_b g(n_b I_b),  with g(x) = x^(1-f) / (1-f), or ln x at f = 1,
        subject to  sum_b n_b p_b <= P sum_b n_b  and  floor_power <= p_b <= max_power.

    By default that is the codeword's information; under a real code it is the chance that every
    code block decodes. Quantities are linear unless named `_db`.

    Options for a block broadcast against the gains, except that a flat list is always one entry
    for each block. Options for a codeword broadcast against the axes that `axis` leaves, and may
    add leading axes for a sweep. Any of them may be a number, nested lists, a NumPy array or a
    PyTorch CPU tensor.

    Args:
        gamma: Power gains |h|^2, or complex h, in any shape. A masked entry has no resources.
        gamma_db: The power gains in dB, instead of `gamma`.
        h_real: With `h_imag`, the parts of h, instead of `gamma`.
        h_imag: See `h_real`.
        power: For a codeword: P, the mean power a channel use; 1 if no form of it is given.
        power_db: P in dB, instead of `power`.
        total_power: P sum_b n_b, instead of `power`.
        weights: For a block: w_b; 1 if left out.
        fairness: f, from 0 (the sum rate, if left out) through 1 (proportional) to 100.
        rate: For a codeword: R in bits per channel use, for the outage flag.
        constellation: For a block: a name; qpsk if left out.
        mcs: For a codeword: an MCS index, instead of `constellation` and `rate`.
        mcs_table: For a codeword: 1 (if left out) to 4, from TS 38.214.
        tbs: For a codeword: the payload in bits, instead of the standard's size or of `rate`.
        code: ideal; nr-ldpc, which needs `resources` or `symbols` and is the default with `mcs`
            or `tbs`; or the name of curves that `build_code` stored.
        target_bler: For a codeword: the error rate that a real code must meet; 0.1 if left out.
        gap_db: For a codeword: the dB that the receiver needs beyond its code on a flat channel.
        axis: The axis or axes along which one codeword lies; the last if left out.
        blocks: B. Checked if given. It settles whether an N x 1 matrix is one codeword or N.
        resources: For a block: n_b; 1 if left out. With 0 it is no part of the codeword.
        symbols: For a codeword: S, the OFDM symbols that carry data. The blocks are those of one
            symbol, filled S times over, and `resources` is S if left out. One that is half full
            counts 0.5. With 0, all symbols are interleaved over all blocks.
        noise_power: For a block: the noise, in the unit of `power`; 1 if left out.
        noise_power_db: The noise in dB, instead of `noise_power`.
        max_power: For a block: a cap on its power.
        floor_power: For a block: the least power that it gets, if it has resources.
        group_size: So many neighbouring blocks share one power.
        scheme: Its name, such as optimal (if left out), waterfilling or uniform.
        beta: The SNR ceiling of `truncated` and `refined`.
        kappa: With `alpha`, the shape of `refined`.
        alpha: See `kappa`.
        rho0: The SNR whose tangent shapes `refined`, instead of `kappa` and `alpha`.
        information: Only `exact`, as no rate is searched for; see `min_power`.
        workers: Threads that share a batch.
        tables: The directory that is laid over the shipped tables.

    >>> short_term([1.2, 0.4, 2.1, 0.05]).powers.round(3)
    array([1.643, 0.99 , 1.367, 0.   ])
    """
    return ask(Question.SHORT_TERM, ShortTerm, gamma, options, workers, tables)


class ShortTerm(Responder):
    def answer(self, gains: Array, workers: int) -> Allocation:
        plan, outputs = self.request.plan, self.request.solve(gains, workers)
        if plan.has_rate and not (plan.linked or plan.shared):
            self.request.settle_ties(gains, outputs.summary.information)
        return self.reply(outputs)
