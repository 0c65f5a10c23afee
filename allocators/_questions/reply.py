"""From a request to its result, in the caller's shapes."""

import numpy as np

from allocators._link.formats import Goal
from allocators._link.outputs import Formats, Outputs, Predictions
from allocators._link.request import LinkRequest
from allocators._receivers.receiver import ReceiverKind
from allocators._request import entries
from allocators._request.layout import Layout
from allocators._results import UNASKED, Allocation, Figure, NameLists
from allocators._types import Array, Mask
from allocators._warnings import warn


class Responder:
    """Answers one request, for any gains. A question that does more than solve overrides `answer`.

    It is kept for as long as the request's numbers repeat.
    """

    def __init__(self, request: LinkRequest) -> None:
        plan, names = request.plan, request.plan.constellation_names
        self.request = request
        self._power = setting(plan.layout, request["power"]) if "power" in plan.fields else UNASKED
        self._names: NameLists = names[0]
        if "constellation" in plan.given and type(request.fields["constellation"]) is not str:
            places = entries.names("constellation", request.fields["constellation"]).places
            self._names = names.take(places).tolist() if places.ndim else names[0]

    def answer(self, gains: Array, workers: int) -> Allocation:
        """`gains` has one codeword a row, and `workers` threads share them."""
        return self.reply(self.request.solve(gains, workers))

    def reply(self, outputs: Outputs) -> Allocation:
        plan, layout = self.request.plan, self.request.layout
        blocks, summary, formats, predictions = outputs
        result = Allocation(
            layout.like_gains(blocks.power),
            _each(layout, summary.mean_power),
            _each(layout, summary.information),
            UNASKED,
            plan.choice.name,
            self._names,
            layout.blocks,
            self._power,
        )
        if plan.has_rate:
            required = predictions.required if len(predictions.matrix) else formats.required
            least = required.item() if len(required) == 1 else _each(layout, required)
            result.outage = result.mutual_information < least  # type: ignore[assignment]
            if plan.reported:
                for_all = required if len(required) == layout.rows else np.full(layout.rows, least)
                result.required_information = _each(layout, for_all)
            if "tbs" in plan.given and plan.given.isdisjoint(("mcs", "constellation")):
                self._warn_of_the_default(formats)
        if plan.scheme.has_ceiling:
            result.beta = setting(layout, formats.beta)
        if plan.scheme.has_tangent:
            result.kappa = setting(layout, formats.kappa)
            result.alpha = setting(layout, formats.alpha)
        if plan.detailed:
            result.block_information = layout.like_gains(blocks.information)
        if plan.reported:
            self._add_the_format(result, outputs)
        if plan.is_real:
            self._add_the_predictions(result, predictions)
        return result

    def _add_the_format(self, result: Allocation, outputs: Outputs) -> None:
        plan, layout, formats = self.request.plan, self.request.layout, outputs.formats
        echo = _each if plan.goal == Goal.BEST_MCS else setting
        if not self.request.mixed:
            result.effective_snr = _each(layout, outputs.summary.effective_snr)
        if plan.has_rate:
            result.rate = echo(layout, formats.rate)
        if plan.by_mcs:
            result.mcs = echo(layout, formats.mcs, int)
            names = plan.constellation_names[setting(layout, formats.constellation, int)]
            result.constellation = names if isinstance(names, str) else names.tolist()

    def _add_the_predictions(self, result: Allocation, predictions: Predictions) -> None:
        plan, layout = self.request.plan, self.request.layout
        result.bler = _each(layout, predictions.bler)
        result.bler_resolved = _each(layout, predictions.resolved, bool)
        if "gap_db" in plan.given and np.count_nonzero(predictions.gap_is_stuck):
            warn(
                "gap_db is so far below 0 that it has stopped acting, since no code decodes below "
                "its rate. If the gains are too low, as an outer loop may find, correct "
                "noise_power_db instead."
            )
        if plan.code.receiver.kind != ReceiverKind.NR_LDPC:
            return
        if plan.by_mcs or "tbs" in plan.given:
            result.tbs = _each(layout, predictions.payload, int)
            result.code_blocks = _each(layout, predictions.code_blocks, int)
        if "symbols" not in plan.given:
            self.request.warn_of_a_mask()
        if np.count_nonzero(predictions.misplaced):
            self._warn_of_the_places(predictions.misplaced > 0)

    def _warn_of_the_default(self, formats: Formats) -> None:
        (default,) = self.request.plan.code.constellations
        if (too_large := formats.required >= default.bits).any():
            rate = formats.rate[too_large].max()
            warn(
                f"tbs needs {rate:.3g} bits a channel use, which the default "
                "constellation, QPSK, cannot carry at any power. Give constellation or mcs too."
            )

    def _warn_of_the_places(self, rows: Mask) -> None:
        if "symbols" not in self.request.plan.given:
            warn(
                "Several code blocks meet unequal gains, and were taken to be interleaved over all "
                "blocks. NR does not do that, so bler may be far too low. Give symbols, the OFDM "
                "symbols that carry data, or symbols=0 if your link does interleave."
            )
        elif (rows & (self.request["symbols"][:, 0] > 0)).any():
            warn(
                "symbols does not divide resources, so some symbols are only partly full. The code "
                "blocks then lie elsewhere than was assumed, and bler may be far too low. Count "
                "such a symbol as a fraction: 150 uses of a resource block are symbols=12.5."
            )


def _each(layout: Layout, values: Array, kind: type[float] = float) -> Figure:
    """Return one value a row in the codewords' shape; as a number for one vector."""
    if not layout.codewords:
        return kind(values.item())  # type: ignore[return-value]
    typed = values if kind is float else values.astype(kind)
    if len(layout.codewords) != typed.ndim or typed.ndim > 1:
        typed = typed.reshape(layout.codewords)
    return typed  # type: ignore[return-value]


def setting(layout: Layout, values: Array, kind: type[float] = float) -> Figure:
    """Return one value a row as `_each` does, but one value if all rows have the same."""
    if values.size != 1 and (not values.size or np.count_nonzero(values != values.item(0))):
        return _each(layout, values.copy(), kind)
    return kind(values.item(0))  # type: ignore[return-value]
