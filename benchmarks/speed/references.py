"""What the product is measured against: an echo, and the service one would write by hand."""

import os
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any

import httpx
from fastapi import FastAPI
from pydantic import BaseModel
from redis.asyncio import Redis
from river import linear_model, preprocessing

from harness.processes import Process, free_port

app = FastAPI()


@cache
def store() -> Redis:
    return Redis.from_url(os.environ["REFERENCE_REDIS_URL"])


class Gradient(BaseModel):
    gradient: list[float]


class Example(BaseModel):
    features: dict[str, float]
    label: float


class Row(BaseModel):
    features: dict[str, float | str]
    label: float


def river_model() -> Any:
    return preprocessing.StandardScaler() | linear_model.LinearRegression()


@app.post("/echo/gradient")
async def echo_gradient(body: Gradient) -> Gradient:
    return body


@app.post("/echo/example")
async def echo_example(body: Example) -> Example:
    return body


@app.post("/echo/row")
async def echo_row(body: Row) -> Row:
    return body


@app.post("/river")
async def learn(body: Example) -> dict[str, float]:
    saved: Any = await store().get("model")
    model, rounds = pickle.loads(saved) if saved else (river_model(), 0)
    prediction = model.predict_one(body.features)
    model.learn_one(body.features, body.label)
    await store().set("model", pickle.dumps((model, rounds + 1)))
    return {"prediction": prediction}


@app.get("/river/rounds")
async def rounds() -> int:
    saved: Any = await store().get("model")
    return pickle.loads(saved)[1] if saved else 0


class References(Process):
    """One uvicorn worker on uvloop and httptools, with no access log. Only River needs Redis."""

    def __init__(self, directory: Path, redis_url: str = "") -> None:
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = f"-m uvicorn {__name__}:app --port {port} --no-access-log --no-proxy-headers"
        env = {"REFERENCE_REDIS_URL": redis_url}
        super().__init__([sys.executable, *command.split()], directory / "references.log", env)

    def rounds(self) -> int:
        return int(httpx.get(f"{self.url}/river/rounds", trust_env=False).text)

    def ready(self) -> bool:
        try:
            return httpx.get(f"{self.url}/openapi.json", trust_env=False).is_success
        except httpx.TransportError:
            return False
