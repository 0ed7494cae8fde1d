"""The routes of the JSON API."""

from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Depends, Query
from fastapi.security import HTTPBearer
from starlette.responses import Response

from rocpca_connectors._board.desk import Desk
from rocpca_connectors._board.posts import SeriesQuery
from rocpca_connectors._console import schemas
from rocpca_connectors._console.catalogue import Catalogue, Catalogues
from rocpca_connectors._console.commands import send
from rocpca_connectors._console.overview import overview
from rocpca_connectors._console.workers import Workers
from rocpca_connectors._views.charts import series_charts
from rocpca_connectors._views.listing import Entry, Record, select

Name = Annotated[str, Query(max_length=1000)]


def api(desk: Desk) -> APIRouter:
    """Routes for the console's own views are tagged so, and may change with it."""
    router = APIRouter(prefix="/api/v1", responses={"4XX": {"model": schemas.Refusal}})
    catalogues = Catalogues(desk.board)
    # One reader, so that the views together never take more than one thread from the scoring.
    readers, askers, senders = Workers("lists", 1), Workers("series", 4), Workers("commands", 2)

    async def read(view: Callable[[Catalogue], object]) -> Response:
        return await readers.run(lambda: _as_json(view(catalogues.current())))

    @router.get("/pages", response_model=schemas.Pages)
    async def list_pages(filters: Annotated[schemas.PageFilters, Query()]) -> Response:
        """The latest record of each page: the open ones worst first, and then the newest."""
        return await read(lambda catalogue: _listing("pages", catalogue.pages, filters))

    @router.get("/incidents", response_model=schemas.Incidents)
    async def list_incidents(filters: Annotated[schemas.IncidentFilters, Query()]) -> Response:
        """The latest record of each incident: the open ones worst first, and then the newest."""

        def view(catalogue: Catalogue) -> Record:
            listing = _listing("incidents", catalogue.incidents, filters)
            if filters.evidence:
                listing["incidents"] = list(map(catalogue.with_evidence, listing["incidents"]))
            return listing

        return await read(view)

    @router.get("/entities", response_model=schemas.Entities)
    async def list_entities(filters: Annotated[schemas.EntityFilters, Query()]) -> Response:
        """Each entity with its status and its mute, the most troubled first."""
        return await read(lambda catalogue: _listing("entities", catalogue.entities, filters))

    # The gate has checked the token. This dependency only puts it in the OpenAPI file.
    bearer = Depends(HTTPBearer(auto_error=False))

    @router.post("/commands", status_code=HTTPStatus.ACCEPTED, dependencies=[bearer])
    async def give_command(request: schemas.CommandRequest) -> schemas.CommandReply:
        """Store a command, as `rocpca tell` does. The lists show when it has taken effect."""
        return await senders.run(lambda: send(request, desk))

    @router.get("/pages/{page:path}", tags=["console"])
    async def show_page(page: str) -> Response:
        """A page's record, with its members."""
        return await read(lambda catalogue: catalogue.page(page))

    @router.get("/incidents/{incident:path}", tags=["console"])
    async def show_incident(incident: str) -> Response:
        """An incident's record, with a chart of each cause in place of the evidence."""
        return await read(lambda catalogue: catalogue.incident(incident))

    @router.get("/overview", tags=["console"])
    async def show_overview() -> Response:
        """The headline, the notes and the worst open pages."""
        return await read(lambda catalogue: catalogue.encoded(overview))

    @router.get("/timeline", tags=["console"])
    async def show_timeline() -> Response:
        """Every incident's span, in a lane for each group."""
        return await readers.run(lambda: _as_json(catalogues.lasting().encoded(Catalogue.timeline)))

    @router.get("/series", tags=["console"])
    async def show_series(
        entity: Name,
        search: Name = "",
        feature: Annotated[list[str] | None, Query(max_length=8)] = None,
    ) -> Response:
        """Charts of an entity's series over the window, the most unusual first."""
        query = SeriesQuery(entity or None, search, feature or [])
        return await askers.run(lambda: _as_json(series_charts(desk.series(query))))

    return router


def _listing(name: str, entries: Sequence[Entry], filters: schemas.Filters) -> Record:
    given: dict[str, Any] = dict(filters)
    facets = {f"label:{label}" for label in filters.label} | {
        f"{facet}:{given[facet]}"
        for facet in ("entity", "state", "status", "group")
        if given.get(facet) is not None
    }
    bounds = {end: given[end].timestamp() for end in ("since", "until") if given.get(end)}
    found = select(entries, facets, filters.search, given.get("min_severity", 0), **bounds)
    stop = filters.offset + filters.limit
    return {
        name: [entry.item for entry in found[filters.offset : stop]],
        "total": len(found),
        "next_offset": stop if stop < len(found) else None,
    }


def _as_json(value: object) -> Response:
    return Response(orjson.dumps(value), media_type="application/json")
