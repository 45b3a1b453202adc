import pytest

from app.errors import Fatal
from app.store.url import parse


def test_a_sentinel_url_names_sentinels_primary_and_both_passwords():
    target = parse("redis+sentinel://user:p%40ss@a,[::1]:7/main/2?sentinel_password=other")
    assert (target.mode, target.seeds) == ("sentinel", [("a", 26379), ("::1", 7)])
    assert (target.primary_name, target.sentinel_password) == ("main", "other")
    assert target.options == {"username": "user", "password": "p@ss", "db": 2}
    assert "ss" not in str(target)


@pytest.mark.parametrize(
    "url",
    [
        "localhost",
        "http://a",
        "redis://:secret@a:port",
        "redis://a,b",
        "redis+sentinel://a",
        "redis://a/x",
        "redis://:secret@a?colour=1",
    ],
)
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(Fatal, match="Redis URL") as caught:
        parse(url)
    assert "secret" not in str(caught.value)
