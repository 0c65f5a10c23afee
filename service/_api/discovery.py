"""The routes that say what is available, and serve its curves.

FastAPI takes the fields of a route's model from the keys or attributes of what it returns, and
writes NaN and infinity as null.
"""

import dataclasses
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, HTTPException, Path, Request
from fastapi.types import DecoratedCallable

import allocators
from allocators._internal import SCHEMES, TABLE_FIELDS, Field, Kind, Per, from_db, table_problems
from service._api import openapi, replies
from service._bodies import form
from service._types import Array, Directory, Fields

_SNR_FIELDS = {"snr_db": Field(Kind.NUMBER, Per.LIST, "SNRs in dB; -20 to 50 if left out.")}
_OUTAGE_FIELDS = TABLE_FIELDS | {
    "power_db": Field(Kind.NUMBER, Per.LIST, "Mean powers in dB; the whole curve if left out.")
}


def add_routes(router: APIRouter, tables: Directory) -> None:
    def get(
        path: str, model: type, query: openapi.Schema | None = None
    ) -> Callable[[DecoratedCallable], DecoratedCallable]:
        errors = openapi.errors(401, 404, 422) if query else openapi.errors(401)
        return router.get(
            path, response_model=model, tags=["discover"], responses=errors, openapi_extra=query
        )

    @get("/v1/schemes", replies.Schemes)
    def list_schemes() -> Fields:
        """The power allocation schemes."""
        schemes = [
            {"name": name, "parameters": scheme.parameters, **scheme._asdict()}
            for name, scheme in SCHEMES.items()
        ]
        return {"schemes": schemes}

    @get("/v1/constellations", replies.Constellations)
    def list_constellations() -> Fields:
        """The built-in constellations, and those built from the user's points."""
        return {"constellations": allocators.constellations(tables=tables)}

    snr_query = openapi.parameters(_SNR_FIELDS, {"snr_db": [0, 10]})

    @get("/v1/constellations/{name}", replies.InformationCurve, snr_query)
    def information_curve(
        name: Annotated[str, Path(examples=["16qam"])], request: Request
    ) -> Fields:
        """Mutual information and MMSE against SNR."""
        try:
            found = allocators.constellation(name, tables=tables)
        except allocators.InputError as error:
            raise HTTPException(404, str(error)) from None
        query = form.read(request.scope["query_string"], _SNR_FIELDS)
        snr_db, snr = _levels("snr_db", query.get("snr_db", np.arange(-20.0, 51)))
        return {
            "name": found.name,
            "bits": found.bits,
            "snr_db": snr_db.tolist(),
            "mutual_information": found.mutual_information(snr).tolist(),
            "mmse": found.mmse(snr).tolist(),
            "ln_mmse": found.ln_mmse(snr).tolist(),
        }

    @get("/v1/codes", replies.Codes)
    def list_codes() -> Fields:
        """The built-in codes, and those built from the user's curves, each with its MCSs."""
        return {"codes": allocators.codes(tables=tables)}

    @get("/v1/thresholds", replies.ThresholdTables)
    def list_thresholds() -> Fields:
        """The threshold tables that long-term requests can use, and the files that they cannot."""
        problems = [
            {"file": path.name.encode(errors="replace").decode(), "reason": reason}
            for path, reason in table_problems(tables).items()
        ]
        return {"thresholds": allocators.threshold_tables(tables=tables), "problems": problems}

    outage_query = openapi.parameters(_OUTAGE_FIELDS, {"blocks": 4, "rate": 1}, ("blocks",))

    @get("/v1/outage", replies.OutageCurve, outage_query)
    def outage_curve(request: Request) -> Fields:
        """Short- and long-term outage against power, from a threshold table."""
        given = form.read(request.scope["query_string"], _OUTAGE_FIELDS)
        query: dict[str, Any] = {"blocks": None}
        query |= {k: v for k, v in given.items() if not (isinstance(v, str) and not v)}
        levels = query.pop("power_db", None)
        table = allocators.threshold_table(**query, tables=tables)
        power_db, power = (None, None) if levels is None else _levels("power_db", levels)
        columns = dataclasses.asdict(table.outage(power))
        columns["power_db"] = 10 * np.log10(columns["power"]) if power_db is None else power_db
        return {name: column.tolist() for name, column in columns.items()} | {"table": table}


def _levels(name: str, value: object) -> tuple[Array, Array]:
    """Return a list of levels in dB, and the same as linear values."""
    linear = from_db(name, value).ravel()
    return np.asarray(value, float).ravel(), linear
