"""A worker's cache keeps the latest states that it has room for."""

from app.service.commit.cache import Cache
from app.service.commit.held import Held
from app.service.streams.engine import StreamEngine
from app.settings import Settings
from app.store.keys import Ref

ENGINE = StreamEngine(b'{"dimension": 10, "learner": "guarded"}')


def ref(number):
    return Ref("tenant", "streams", str(number))


def held(number):
    state, config = ENGINE.initial(float(number)), ENGINE.config.model_dump_json()
    return Held(b"id", b"edition", b"%d" % number, ENGINE, state, len(config), ENGINE.size(state))


def test_the_default_room_holds_20_000_guarded_streams():
    cache, other = Cache(Settings.model_fields["cache_megabytes"].default * 2**20), held(1)
    cache.put(ref(0), held(0))
    for number in 2 * list(range(1, 20_000)):  # one that is stored again takes no more room
        cache.put(ref(number), other)
    assert cache.get(ref(0)).token == b"0"


def test_the_oldest_goes_when_there_is_no_room():
    cache = Cache(2**16)
    for number in range(20):
        cache.put(ref(number), held(number))
    assert cache.get(ref(0)) is None
    assert cache.get(ref(19)).state.created_at == 19
