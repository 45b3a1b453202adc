"""The catalog, called in process on a real Redis."""

import asyncio

from app.service.streams.schemas import StreamConfig, StreamFeedback
from app.service.tenant import DEFAULT
from app.store.index import Allowance
from tests.support import in_process


def test_ten_thousand_streams_leave_no_key(redis, record_property):
    config, feedback = StreamConfig(dimension=10), StreamFeedback(gradient=[1.0] * 10)

    async def scenario(service):
        async def for_all(action):
            for first in range(0, 10_000, 200):
                await asyncio.gather(*(action(f"s{i}") for i in range(first, first + 200)))

        empty = int(redis.info("used_memory"))
        await for_all(lambda name: service.streams.create(DEFAULT, name, config))
        await for_all(lambda name: service.streams.feedback(DEFAULT, name, feedback, "key"))
        record_property("bytes_a_stream", (int(redis.info("used_memory")) - empty) // 10_000)
        assert (await service.backend.index.usage("default")).entries == 10_000
        await for_all(lambda name: service.streams.delete(DEFAULT, name))

    in_process(redis, scenario, cache_megabytes=1)
    assert redis.call("DBSIZE") == 0


def test_an_entry_left_by_a_crash_is_skipped_and_then_cleared(redis):
    async def scenario(service):
        index = service.backend.index
        for name, id in (("a", b"0000000001old"), ("b", b"0000000001old"), ("c", b"9999999999new")):
            await index.enter(DEFAULT.ref("streams", name), id, 100, Allowance())
        await service.streams.create(DEFAULT, "b", StreamConfig(dimension=1))
        page = await service.streams.page(DEFAULT, "", 1, "")
        assert [item["name"] for item in page["items"]] == ["b"]
        assert (await service.streams.page(DEFAULT, "b", 1, ""))["items"] == []
        left = await index.page("default", "streams", "", 10)
        assert [ref.name for ref, _ in left] == ["b", "c"]  # c may still be on its way

    in_process(redis, scenario)
