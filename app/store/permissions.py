"""What the service's Redis user must be allowed. A test holds this list to the code."""

# Those that touch its keys. Scripts need EVAL and EVALSHA; without them, nothing runs at all.
COMMANDS = (
    "DEL",
    "EXISTS",
    "EXPIRE",
    "HDEL",
    "HEXISTS",
    "HGET",
    "HGETALL",
    "HINCRBY",
    "HMGET",
    "HSCAN",
    "HSET",
    "HSETNX",
    "HSTRLEN",
    "HVALS",
    "PEXPIRE",
    "TIME",
    "UNLINK",
    "ZADD",
    "ZCARD",
    "ZCOUNT",
    "ZRANGE",
    "ZREM",
    "ZSCORE",
)
