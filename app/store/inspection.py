"""What the service finds out about Redis before it starts."""

from redis.exceptions import AuthenticationError, NoPermissionError, RedisError, ResponseError

from app.errors import Fatal
from app.store.client import Client
from app.store.errors import Forbidden, Unavailable
from app.store.topology import ask
from app.store.url import Address


async def inspect(client: Client) -> list[str]:
    """Fail if this Redis cannot serve; return warnings about what it could lose."""
    target = client.target
    warnings: dict[str, None] = {}
    try:
        await client.topology.refresh()
        for address in dict.fromkeys(client.topology.primaries):
            info = await _describe(client, address)
            _require(info, client)
            warnings |= dict.fromkeys(_risks(info, client))
        await client.check()
    except (Forbidden, NoPermissionError) as error:
        raise Fatal(f"Redis at {target} denies access: {error}; see docs/redis.md") from None
    except Unavailable as error:  # it may be loading, which passes
        warnings[f"not ready yet: {error}"] = None
    except AuthenticationError:
        raise Fatal(f"Redis at {target} refused the login; check the URL's password") from None
    except ResponseError as error:
        raise Fatal(f"Redis at {target} answered: {error}; check the Redis URL") from None
    except (RedisError, OSError) as error:
        raise Fatal(f"cannot reach Redis at {target}; check the Redis URL ({error})") from None
    finally:
        await client.close()
    return list(warnings)


async def _describe(client: Client, address: Address) -> dict[str, str]:
    """The fields of INFO. Redis counts that as dangerous; without it, the few that HELLO gives."""
    connection = client.target.connection(address)
    try:
        text = await ask(connection, "INFO", seconds=client.timeout)
        return dict(line.split(":", 1) for line in text.decode().splitlines() if ":" in line)
    except NoPermissionError:
        flat = await ask(connection, "HELLO", "2", seconds=client.timeout)
        hello = dict(zip(flat[::2], flat[1::2], strict=True))
        fields = {"redis_version": b"version", "redis_mode": b"mode", "role": b"role"}
        return {name: hello.get(field, b"").decode() for name, field in fields.items()}
    finally:
        await connection.disconnect(nowait=True)


def _require(info: dict[str, str], client: Client) -> None:
    target = client.target
    version = info["redis_version"]
    if int(version.split(".")[0]) < 7:
        raise Fatal(f"Redis at {target} is version {version}; untuned needs 7.0 or later")
    mode = info.get("redis_mode") or info.get("server_mode", "standalone")
    if target.mode == "standalone" and mode != "standalone":
        raise Fatal(f"Redis at {target} is in {mode} mode; begin the URL with redis+{mode}://")
    if target.mode == "standalone" and info.get("role") in ("slave", "replica"):
        raise Fatal(f"Redis at {target} is a replica; give the URL of its primary")


def _risks(info: dict[str, str], client: Client) -> list[str]:
    if "connected_slaves" not in info:
        return ["Redis's eviction, persistence and replicas are unchecked: this user lacks +info"]
    risks = []
    policy = info.get("maxmemory_policy", "noeviction")
    if policy != "noeviction":
        risks.append(f"Redis may evict state: maxmemory-policy is {policy}; set noeviction")
    if info.get("aof_enabled") == "0":
        risks.append("Redis persistence is off: a restart loses rounds; set appendonly yes")
    replicas = int(info["connected_slaves"])
    if replicas < client.replicas:
        risks.append(f"Redis has {replicas} replicas, fewer than --wait-replicas: writes will fail")
    elif replicas > client.replicas:
        risks.append(f"a failover can lose acknowledged rounds; set --wait-replicas to {replicas}")
    return risks
