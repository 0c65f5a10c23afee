"""The baseline of the HTTP benchmark: a FastAPI route that does nothing."""

from fastapi import FastAPI, Request, Response

app = FastAPI()


@app.get("/readyz")
async def empty() -> None:
    return None


@app.post("/bytes")
async def same_bytes(request: Request) -> Response:
    """Read the body, and reply with as many bytes as the query string says."""
    await request.body()
    return Response(bytes(int(request.scope["query_string"])))
