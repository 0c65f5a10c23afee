"""The routes that say what is available, and serve its curves."""

import dataclasses
import math
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from fastapi import APIRouter, HTTPException, Path, Request

import allocators
from allocators import InputError
from allocators._internal import (
    SCHEMES,
    TABLE_FIELDS,
    Field,
    Kind,
    Per,
    from_db,
    table_problems,
)
from service._api import openapi, replies
from service._bodies import form
from service._types import Array, Directory

F = TypeVar("F", bound=Callable[..., Any])

_SNR_FIELDS = {"snr_db": Field(Kind.NUMBER, Per.LIST, "SNRs in dB; -20 to 50 if left out.")}
_OUTAGE_FIELDS = TABLE_FIELDS | {
    "power_db": Field(Kind.NUMBER, Per.LIST, "Mean powers in dB; the whole curve if left out.")
}


def add_routes(router: APIRouter, tables: Directory) -> None:
    def get(path: str, *statuses: int, query: dict[str, Any] | None = None) -> Callable[[F], F]:
        errors = openapi.errors(401, *statuses)
        return router.get(f"/v1/{path}", tags=["discover"], responses=errors, openapi_extra=query)

    @get("schemes")
    def list_schemes() -> replies.Schemes:
        """The power allocation schemes."""
        return replies.Schemes(
            schemes=[
                replies.Scheme(
                    name=name,
                    aliases=list(about.aliases),
                    parameters=list(about.parameters),
                    description=about.description,
                )
                for name, about in SCHEMES.items()
            ]
        )

    @get("constellations")
    def list_constellations() -> replies.Constellations:
        """The built-in constellations, and those built from the user's points."""
        found = allocators.constellations(tables=tables)
        return replies.Constellations.model_validate({"constellations": list(map(_named, found))})

    @get(
        "constellations/{name}",
        404,
        422,
        query=openapi.parameters(_SNR_FIELDS, {"snr_db": [0, 10]}),
    )
    def information_curve(
        name: Annotated[str, Path(examples=["16qam"])], request: Request
    ) -> replies.InformationCurve:
        """Mutual information and MMSE against SNR."""
        try:
            found = allocators.constellation(name, tables=tables)
        except InputError as error:
            raise HTTPException(404, str(error)) from None
        query = form.read(request.scope["query_string"], _SNR_FIELDS)
        snr_db, snr = _levels("snr_db", query.get("snr_db", np.arange(-20.0, 51)))
        return replies.InformationCurve(
            **_named(found),
            snr_db=snr_db.tolist(),
            mutual_information=found.mutual_information(snr).tolist(),
            mmse=found.mmse(snr).tolist(),
            ln_mmse=found.ln_mmse(snr).tolist(),
        )

    @get("codes")
    def list_codes() -> replies.Codes:
        """The built-in codes, and those built from the user's curves, each with its MCSs."""
        found = {"codes": allocators.codes(tables=tables)}
        return replies.Codes.model_validate(found, from_attributes=True)

    @get("thresholds")
    def list_thresholds() -> replies.ThresholdTables:
        """The threshold tables that long-term requests can use, and the files that they cannot."""
        return replies.ThresholdTables(
            thresholds=list(map(_described, allocators.threshold_tables(tables=tables))),
            problems=[
                replies.UnusedFile(file=path.name.encode(errors="replace").decode(), reason=reason)
                for path, reason in table_problems(tables).items()
            ],
        )

    outage_query = openapi.parameters(_OUTAGE_FIELDS, {"blocks": 4, "rate": 1}, ("blocks",))

    @get("outage", 404, 422, query=outage_query)
    def outage_curve(request: Request) -> replies.OutageCurve:
        """Short- and long-term outage against power, from a threshold table."""
        given = form.read(request.scope["query_string"], _OUTAGE_FIELDS)
        query: dict[str, Any] = {"blocks": None}
        query |= {k: v for k, v in given.items() if not (isinstance(v, str) and not v)}
        levels = query.pop("power_db", None)
        table = allocators.threshold_table(**query, tables=tables)
        power_db, power = (None, None) if levels is None else _levels("power_db", levels)
        columns = dataclasses.asdict(table.outage(power))
        power = columns.pop("power")
        lists: dict[str, Any] = {
            k: [None if math.isnan(x) else x for x in v.tolist()] for k, v in columns.items()
        }
        return replies.OutageCurve(
            power_db=(10 * np.log10(power) if power_db is None else power_db).tolist(),
            table=_described(table),
            **lists,
        )


def _named(constellation: allocators.Constellation) -> dict[str, Any]:
    bits = constellation.bits
    return {"name": constellation.name, "bits": bits if bits < math.inf else None}


def _levels(name: str, value: object) -> tuple[Array, Array]:
    """Return a list of levels in dB, and the same as linear values."""
    linear = from_db(name, value).ravel()
    return np.asarray(value, float).ravel(), linear


def _described(table: allocators.ThresholdTable) -> replies.ThresholdTable:
    return replies.ThresholdTable.model_validate(table, from_attributes=True)
