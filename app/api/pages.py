"""The dashboard and the API's own documentation. Nothing on them comes from the internet."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_DASHBOARD = Path(__file__).parents[1] / "dashboard"
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'"


def _page(path: str, file: str, policy: str) -> Route:
    async def page(_: Request) -> Response:
        return FileResponse(_DASHBOARD / file, headers={"Content-Security-Policy": policy})

    return Route(path, page)


class _Files(StaticFiles):
    """Checked again on every load, so that a page never mixes the scripts of two releases."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update({"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"})
        return response


routes: list[BaseRoute] = [
    _page("/", "index.html", _POLICY),
    _page("/docs", "docs.html", f"{_POLICY}; style-src 'self' 'unsafe-inline'"),
    Mount("/static", _Files(directory=_DASHBOARD, packages=[("fastapi_offline", "static")])),
]
