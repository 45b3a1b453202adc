"""Requests a second beside the references, measured in alternation."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from benchmarks.speed.load import EXAMPLE, GRADIENT, Load
from benchmarks.speed.product import Product, Run
from benchmarks.speed.references import References
from benchmarks.speed.turns import Case, compare, on_each
from harness.redis_servers import Redis

ECHO, MODEL_ECHO, HOT = "echo of a gradient", "echo of an example", "one hot stream"


def requests(run: Run) -> Iterator[str]:
    def streams(stem: str, count: int, keyed: bool = False) -> Callable[[Product], Load]:
        config = {"dimension": 10}
        return lambda on: on.feedback(f"streams/{stem}", count, config, [GRADIENT], keyed=keyed)

    def model(on: Product) -> Load:
        on.load_models()
        return on.feedback("models/single", 1, {}, [EXAMPLE])

    def policy(on: Product) -> Case:
        """Predict and feedback in turn, with ten actions and ten features."""
        path, http = "/v1/policies/single", on.http(on.key)
        http.put(path, json={"actions": list("0123456789")}).raise_for_status()
        rows = np.random.default_rng(0).normal(size=(1000, 10)).round(2).tolist()
        contexts = [{"features": {f"x{i}": x for i, x in enumerate(row)}} for row in rows]

        def stored() -> int:
            counts = http.get(path).json()["rewards"]
            return int(counts["pending"] + 2 * counts["joined"])

        return Case([Load(on.url, f"{path}/predict", contexts, on.key)], MODEL_ECHO, stored)

    def policies(products: Sequence[Product]) -> Case:
        cases = list(map(policy, products))
        return cases[0]._replace(loads=[case.loads[0] for case in cases])

    with (
        Redis(run.directory) as redis,
        References(run.directory, redis.url) as references,
        run.products() as one,
        run.products(workers=2) as two,
    ):
        by_hand = Load(references.url, "/river", [EXAMPLE])
        cases = {
            ECHO: Case([Load(references.url, "/echo/gradient", [GRADIENT])]),
            "1,000 streams": on_each(one, ECHO, streams("spread", 1000)),
            "1,000 streams, keyed": on_each(one, ECHO, streams("keyed", 1000, keyed=True)),
            HOT: on_each(one, ECHO, streams("hot", 1)),
            "one hot stream, two workers": on_each(two, HOT, streams("hot", 1)),
            MODEL_ECHO: Case([Load(references.url, "/echo/example", [EXAMPLE])]),
            "one model": on_each(one, MODEL_ECHO, model),
            "one policy, with its predictions": policies(one),
            "River in Redis, by hand": Case([by_hand], MODEL_ECHO, references.rounds, lossy=True),
        }
        yield from compare(run, cases)
