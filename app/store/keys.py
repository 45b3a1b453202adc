"""Every Redis key, built in one place.

The part in braces is a cluster hash tag, so the keys that one script touches share a slot.
Names hold neither a colon nor a brace, so no two owners can share a key.
"""

from typing import Literal, NamedTuple, get_args

Table = Literal["replies", "bulky", "pending", "journal", "subjects", "points", "history"]
TABLES: tuple[Table, ...] = get_args(Table)


class Ref(NamedTuple):
    """Names one stored thing: a tenant's stream, for example."""

    tenant: str
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.tenant}:{self.kind}:{self.name}"

    def key(self, part: str) -> str:
        return f"untuned:{{{self.tenant}:{self.kind}:{self.name}}}:{part}"

    def table_keys(self, table: Table) -> list[str]:
        """A table is a hash of records, and a sorted set of their deadlines: in the journal, of
        their numbers, and of restore points, their times. The history is a hash alone."""
        if table == "history":
            return [self.key(table)]
        return [self.key(table), self.key(f"{table}:deadlines")]

    def all_keys(self) -> list[str]:
        core = [self.key("state"), self.key("receipts")]
        return core + [key for table in TABLES for key in self.table_keys(table)]


def batch_memory(tenant: str) -> Ref:
    """Remembers a tenant's batches of feedback. It has records, but no state and no id."""
    return Ref(tenant, "batches", "all")


def schedule_key(kind: str) -> str:
    """The models' schedule has the name that format 1 gave it."""
    return "untuned:{schedule}:visits" + ("" if kind == "models" else f":{kind}")


def index_key(tenant: str, kind: str) -> str:
    return f"untuned:{{{tenant}}}:index:{kind}"


def usage_key(tenant: str) -> str:
    return f"untuned:{{{tenant}}}:usage"


def rate_key(tenant: str) -> str:
    return f"untuned:{{{tenant}}}:rate"
