"""`untuned tenant`: administer the tenants of a running service. Prints JSON."""

import argparse
import json
import os
from typing import Any
from urllib.parse import quote

import httpx

from app.errors import Fatal

_ACTIONS = {
    "create": "create a tenant, and print its key",
    "list": "print every tenant, with its limits and usage",
    "limit": "replace a tenant's limits; one left out is lifted",
    "rotate": "print a new key, and stop the old one",
    "revoke": "stop a tenant's keys, and keep its data",
    "delete": "delete a tenant, with all its data",
}
_LIMITS = {"max_streams": int, "max_bytes": int, "requests_per_second": float}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The admin key is read from UNTUNED_ADMIN_KEY."
    actions = parser.add_subparsers(required=True, dest="action", metavar="ACTION")
    local = f"http://127.0.0.1:{os.environ.get('UNTUNED_PORT') or 8000}"
    url = os.environ.get("UNTUNED_URL") or local
    for action, summary in _ACTIONS.items():
        add = actions.add_parser(action, help=summary, description=summary).add_argument
        add("--url", default=url, help="the service (default: UNTUNED_URL, or this machine)")
        if action != "list":
            add("name")
        if action in ("create", "limit"):
            for limit, kind in _LIMITS.items():
                add(f"--{limit.replace('_', '-')}", type=kind, metavar="N")
        if action == "rotate":
            add("--grace-seconds", type=float, default=0.0, help="keep the old key for this long")


def run(arguments: argparse.Namespace) -> None:
    key = os.environ.get("UNTUNED_ADMIN_KEY")
    if not key:
        raise Fatal("set UNTUNED_ADMIN_KEY to the admin key of the service")
    headers = {b"Authorization": f"Bearer {key}".encode()}
    try:
        with httpx.Client(base_url=arguments.url, headers=headers, timeout=600) as http:
            print(json.dumps(_perform(http, arguments), indent=2))
    except (httpx.RequestError, httpx.InvalidURL) as error:
        raise Fatal(f"cannot reach the service at {arguments.url}; check --url ({error})") from None


def _perform(http: httpx.Client, arguments: argparse.Namespace) -> Any:
    def call(method: str, path: str, body: Any = None) -> Any:
        reply = http.request(method, f"/v1/tenants{path}", content=body and json.dumps(body))
        if reply.is_success:
            return reply.json() if reply.content else {"name": name, f"{arguments.action}d": True}
        if reply.headers.get("Content-Type") == "application/problem+json":
            raise Fatal(reply.json()["detail"])
        raise Fatal(f"{arguments.url} answered {reply.status_code}; is it an untuned service?")

    name = getattr(arguments, "name", "")
    one = f"/{quote(name, safe='')}"
    limits = {limit: getattr(arguments, limit, None) for limit in _LIMITS}
    match arguments.action:
        case "create":
            return call("POST", "", {"name": name, **limits})
        case "limit":
            return call("PUT", f"{one}/limits", limits)
        case "rotate":
            return call("POST", f"{one}/rotate", {"grace_seconds": arguments.grace_seconds})
        case "revoke":
            return call("POST", f"{one}/revoke")
        case "delete":
            return call("DELETE", one)
    tenants, cursor = [], ""
    while cursor is not None:
        page = call("GET", f"?cursor={cursor}")
        tenants += page["items"]
        cursor = page["next_cursor"]
    return tenants
