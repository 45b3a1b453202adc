"""With no admin key there is no authentication, so only this machine's own user is served."""

import ipaddress
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.types import Scope

from app.errors import Problem

_RELAYED = frozenset((b"forwarded", b"x-forwarded-for", b"x-real-ip"))
_REMEDY = "set UNTUNED_ADMIN_KEY on the service to let others call it"


def require_local(scope: Scope, headers: dict[bytes, bytes]) -> None:
    peer, host = scope.get("client"), headers.get(b"host", b"localhost")
    # The Host header is checked because a web page can point its own name at 127.0.0.1.
    if (peer and not is_loopback(peer[0])) or not _names_loopback(host):
        raise Problem(403, "local_only", f"only callers on localhost are served; {_REMEDY}")
    if not _RELAYED.isdisjoint(headers):
        raise Problem(403, "local_only", f"calls through a proxy are not served; {_REMEDY}")
    origin, site = headers.get(b"origin"), headers.get(b"sec-fetch-site")
    foreign = site in (b"cross-site", b"same-site") and scope["path"].startswith("/v1/")
    if foreign or (origin is not None and origin.partition(b"://")[2] != host):
        detail = f"a web page from another origin may not call this API; {_REMEDY}"
        raise Problem(403, "cross_origin", detail)


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@lru_cache(maxsize=64)
def _names_loopback(host: bytes) -> bool:
    try:
        return is_loopback(urlsplit("//" + host.decode()).hostname or "")
    except ValueError:
        return False
