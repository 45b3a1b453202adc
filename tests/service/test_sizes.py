"""What the manual says of the room that things take in Redis."""

import pytest

from app.service.streams.schemas import StreamConfig, StreamFeedback
from app.service.tenant import DEFAULT
from tests.support import in_process


@pytest.mark.parametrize(
    ("learner", "dimension", "size"),
    [
        ("unconstrained", 1000, 32 * 1000),
        ("guarded", 1000, 120 * 1000),
        ("full_matrix", 40, 32 * 40 + 8 * 40**2),
    ],
)
def test_a_streams_state(redis, learner, dimension, size):
    async def scenario(service):
        config = StreamConfig(dimension=dimension, learner=learner)
        await service.streams.create(DEFAULT, "s", config)

    in_process(redis, scenario)
    assert (
        0 < redis.call("HSTRLEN", DEFAULT.ref("streams", "s").key("state"), "state") - size < 3000
    )


def test_samples_and_idempotency_records(redis):
    ref, report = DEFAULT.ref("streams", "s"), StreamFeedback(gradient=[0.1] * 10, loss=1 / 3)

    async def scenario(service):
        await service.streams.create(DEFAULT, "s", StreamConfig(dimension=10, learner="guarded"))
        for key in range(500):
            await service.streams.feedback(DEFAULT, "s", report, str(key))

    def memory(*keys):
        return sum(redis.call("MEMORY", "USAGE", key, "SAMPLES", 0) for key in keys)

    in_process(redis, scenario)
    samples = redis.call("HLEN", ref.key("history"))
    assert memory(*ref.table_keys("replies")) / 500 == pytest.approx(400, rel=0.25)
    assert memory(ref.key("history")) / samples == pytest.approx(500, rel=0.25)
