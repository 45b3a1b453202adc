"""What the service finds out about Redis before it starts."""

from redis.exceptions import AuthenticationError, RedisError, ResponseError

from app.errors import Fatal
from app.store.client import Client
from app.store.topology import ask


async def inspect(client: Client) -> list[str]:
    """Fail if this Redis cannot serve; return warnings about what it could lose."""
    target = client.target
    warnings: dict[str, None] = {}
    try:
        await client.topology.refresh()
        for address in dict.fromkeys(client.topology.primaries):
            text = await ask(target.connection(address), "INFO", seconds=client.timeout)
            info = dict(line.split(":", 1) for line in text.decode().splitlines() if ":" in line)
            _require(info, client)
            warnings |= dict.fromkeys(_risks(info, client))
    except AuthenticationError:
        raise Fatal(f"Redis at {target} refused the login; check the URL's password") from None
    except ResponseError as error:
        raise Fatal(f"Redis at {target} answered: {error}; check the Redis URL") from None
    except (RedisError, OSError) as error:
        raise Fatal(f"cannot reach Redis at {target}; check the Redis URL ({error})") from None
    return list(warnings)


def _require(info: dict[str, str], client: Client) -> None:
    target = client.target
    version = info["redis_version"]
    if int(version.split(".")[0]) < 7:
        raise Fatal(f"Redis at {target} is version {version}; untuned needs 7.0 or later")
    mode = info.get("redis_mode") or info.get("server_mode", "standalone")
    if target.mode == "standalone" and mode != "standalone":
        raise Fatal(f"Redis at {target} is in {mode} mode; begin the URL with redis+{mode}://")
    if target.mode == "standalone" and info.get("role") == "slave":
        raise Fatal(f"Redis at {target} is a replica; give the URL of its primary")


def _risks(info: dict[str, str], client: Client) -> list[str]:
    risks = []
    policy = info.get("maxmemory_policy", "noeviction")
    if policy != "noeviction":
        risks.append(f"Redis may evict state: maxmemory-policy is {policy}; set noeviction")
    if info.get("aof_enabled") == "0":
        risks.append("Redis persistence is off: a restart loses rounds; set appendonly yes")
    replicas = int(info.get("connected_slaves", 0))
    if replicas < client.replicas:
        risks.append(f"Redis has {replicas} replicas, fewer than --wait-replicas: writes will fail")
    elif replicas and not client.replicas:
        risks.append("a failover can lose acknowledged rounds; set --wait-replicas")
    return risks
