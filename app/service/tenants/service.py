"""Administering tenants. Each is a resource like any other, in a namespace that no key opens."""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Any

from app.errors import Problem
from app.service.backend import Backend
from app.service.commit.transaction import Transaction
from app.service.resources.registry import Registry
from app.service.tenant import DEFAULT, Tenant
from app.service.tenants.account import Account, AccountCodec, hash_key, new_key, owner
from app.service.tenants.schemas import IssuedKey, Limits, NewTenant, TenantPage, TenantView
from app.service.views import timestamp
from app.store.index import Allowance
from app.store.keys import Ref, batch_memory

ADMIN = Tenant("admin", "@admin")

AccountTransaction = Transaction[AccountCodec, Account]


class Tenants(Registry[AccountCodec, Account]):
    def __init__(self, backend: Backend, owned: Sequence[Registry[Any, Any]]) -> None:
        super().__init__("tenants", backend, lambda _: AccountCodec())
        self._owned = owned

    async def create(self, request: NewTenant) -> IssuedKey:
        name, key = request.name, new_key(request.name)
        limits = Limits(**request.model_dump(exclude={"name"}))
        account = Account(time.time(), limits, hash_key(key.encode()))
        if name == DEFAULT.name or not await self.add(ADMIN, name, b"{}", AccountCodec(), account):
            detail = f"name: the tenant {name!r} exists already; choose another, or rotate its key"
            raise Problem(409, "name_taken", detail, field="name")
        return {"name": name, "api_key": key}

    async def rotate(self, name: str, grace_seconds: float) -> IssuedKey:
        key, ends = new_key(name), time.time() + grace_seconds
        hashed = hash_key(key.encode())
        await self._change(
            name, lambda a: Account(a.created_at, a.limits, hashed, a.key_hash, ends)
        )
        return {"name": name, "api_key": key}

    async def revoke(self, name: str) -> None:
        await self._change(name, lambda a: Account(a.created_at, a.limits, None))

    async def limit(self, name: str, limits: Limits) -> None:
        await self._change(name, lambda account: account._replace(limits=limits))

    async def remove(self, name: str) -> None:
        """The account goes last, so that a removal which is cut short can be repeated."""
        await self.revoke(name)
        await self.delete(ADMIN, name)

    async def view(self, name: str) -> TenantView:
        return await self._view(*await self.committer.read(ADMIN.ref(self.kind, name), _opened))

    async def page(self, cursor: str, limit: int) -> TenantPage:
        found, next_cursor = await self.scan(
            ADMIN, lambda ref, id: self.read_listed(ref, id, _opened), cursor, limit
        )
        items = await asyncio.gather(*(self._view(*each) for each in found))
        return {"items": items, "next_cursor": next_cursor}

    async def opened_by(self, key: bytes) -> Tenant | None:
        def check(transaction: AccountTransaction) -> Tenant | None:
            accepted = transaction.exists and transaction.state.accepts(key, transaction.now)
            return _opened(transaction)[0] if accepted else None

        name = owner(key)
        tenant = await self.committer.read(ADMIN.ref(self.kind, name), check) if name else None
        return tenant and await self.backend.storage.watch(tenant)

    async def announce(self, ref: Ref, id: bytes) -> None:
        await self.backend.index.open(_namespace(ref, id))

    async def erase(self, ref: Ref, id: bytes) -> None:
        tenant = Tenant(ref.name, _namespace(ref, id))
        await self.backend.index.close(tenant.namespace)
        for registry in self._owned:
            await registry.delete_all(tenant)
        await super().erase(batch_memory(tenant.namespace), b"")
        await super().erase(ref, id)

    async def _change(self, name: str, change: Callable[[Account], Account]) -> None:
        def apply(transaction: AccountTransaction) -> None:
            transaction.replace(change(transaction.state))
            transaction.commit.urgent = True  # stopping a tenant is a way out of a full Redis

        await self.committer.write(ADMIN.ref(self.kind, name), apply)

    async def _view(self, tenant: Tenant, account: Account) -> TenantView:
        await self.backend.storage.watch(tenant)  # a new limit holds even if it never calls
        usage = await self.backend.index.usage(tenant.namespace)
        return {
            "name": tenant.name,
            "created_at": timestamp(account.created_at),
            "revoked": account.key_hash is None,
            "limits": account.limits,
            "streams": usage.entries,
            "stored_bytes": usage.stored_bytes,
        }


def _opened(transaction: AccountTransaction) -> tuple[Tenant, Account]:
    ref, account = transaction.ref, transaction.state
    allowance = Allowance(account.limits.max_streams, account.limits.max_bytes, managed=True)
    namespace = _namespace(ref, transaction.commit.id)
    return Tenant(ref.name, namespace, allowance, account.limits.requests_per_second), account


def _namespace(ref: Ref, id: bytes) -> str:
    return f"{ref.name}@{id[-12:].decode()}"
