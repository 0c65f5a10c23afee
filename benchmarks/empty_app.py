"""The baseline of the HTTP benchmark: a FastAPI route that does nothing."""

from fastapi import FastAPI

app = FastAPI()


@app.get("/readyz")
async def empty() -> None:
    return None
