"""Feedback for many streams in one call.

Each item commits on its own stream. With an Idempotency-Key, each item is remembered there, and
the tenant remembers the call as a whole: its fingerprint, and which items it refused.
"""

import asyncio
from typing import Any

import orjson
from pydantic import ValidationError

from app.errors import Problem
from app.service import offload
from app.service.commit.idempotency import Claim, digest, once
from app.service.commit.transaction import Transaction
from app.service.problems import as_problem, invalid
from app.service.streams.schemas import BatchFeedback, BatchItem, BatchResults
from app.service.streams.service import Streams, Update
from app.service.tenant import Tenant
from app.store.keys import batch_memory

_ITEMS_AT_ONCE = 64  # other callers are served between the chunks
_ITEMS_IN_COMPANY = 16  # while other tenants are among them

Item = tuple[str, Update] | Problem
Refusals = dict[str, Any]  # by the item's position


async def feedback(
    streams: Streams, tenant: Tenant, batch: BatchFeedback, key: str | None
) -> BatchResults:
    large = len(batch.items) > _ITEMS_AT_ONCE
    items, fingerprint = await offload.run(_prepare, batch) if large else _prepare(batch)
    if not key:
        return {"results": await _apply(streams, tenant, items, None, {})}
    claim, memory = streams.backend.claim(tenant, fingerprint, key), batch_memory(tenant.namespace)
    refused: Refusals = {}
    try:
        refused = await streams.committer.write(memory, once(claim, lambda _: {}))
    except Problem as problem:  # a resend may have items left to apply; each knows its own key
        if problem.code != "reply_forgotten":
            raise
    claim = claim._replace(refused=False)  # a batch that was let in is let in whole
    results = await _apply(streams, tenant, items, claim, refused)
    final = {
        str(position): result
        for position, result in enumerate(results)
        if "error" in result and result["error"]["status"] < 500
    }
    if final != refused:

        def remember(transaction: Transaction[Any, Any]) -> None:
            claim.keep(transaction, final)

        await streams.committer.write(memory, remember)
    return {"results": results}


def _prepare(batch: BatchFeedback) -> tuple[list[Item], bytes]:
    items: list[Item] = []
    marks = []
    checked: list[BatchItem | ValidationError] = list(batch.items)
    for position, item in enumerate(checked):
        if isinstance(item, ValidationError):
            items.append(problem := invalid(item, BatchItem, f"items[{position}]"))
            marks.append(orjson.dumps(problem.detail))
        else:
            items.append((item.stream, update := Update(item)))
            marks.append(item.stream.encode() + b" " + update.fingerprint())
    return items, digest(b"".join(marks))


async def _apply(
    streams: Streams, tenant: Tenant, items: list[Item], claim: Claim | None, refused: Refusals
) -> list[Any]:
    def submit(position: int) -> Any:
        """The item's result if it is known already, or else its future."""
        item = items[position]
        if str(position) in refused:
            return refused[str(position)]
        if isinstance(item, Problem):
            return {"error": item.document()}
        ref, own = tenant.ref(streams.kind, item[0]), claim and claim.of_item(position)
        return streams.committer.write(ref, once(own, item[1]))

    results: list[Any] = []
    while (first := len(results)) < len(items):
        last = min(
            first + (_ITEMS_IN_COMPANY if offload.has_company() else _ITEMS_AT_ONCE), len(items)
        )
        async with offload.paced():
            submitted = [submit(position) for position in range(first, last)]
            await asyncio.sleep(0)  # a chunk of refusals has nothing else to wait for
            chunk = [await _result(entry) for entry in submitted]
        results += chunk
        if outages := [
            each for each in chunk if "error" in each and each["error"]["status"] == 503
        ]:
            # Later items must not overtake one whose fate is unknown.
            return results + outages[:1] * (len(items) - len(results))
    return results


async def _result(entry: Any) -> Any:
    try:
        return await entry if isinstance(entry, asyncio.Future) else entry
    except Exception as error:
        return {"error": as_problem(error).document()}
