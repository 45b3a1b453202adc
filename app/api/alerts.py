"""How one tenant's streams, models and policies are doing, for Prometheus to scrape."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Annotated

from fastapi import Query
from prometheus_client import CONTENT_TYPE_LATEST, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.responses import PlainTextResponse, Response

from app.api.parameters import Caller, Core, Prefix
from app.api.replies import problems
from app.api.route import router
from app.service import offload
from app.service.commit.transaction import singular
from app.service.views import Page

routes = router(prefix="/v1", tags=["operation"], responses=problems(401, 403, 422, 429, 503))

_MOST = 1000
_WHICH = ["kind", "name"]
_VERDICTS = ("ahead", "behind", "undecided")


class _Listings(Collector):
    def __init__(self, pages: Mapping[str, Page]) -> None:
        self._pages = pages

    def collect(self) -> Iterator[Metric]:
        gain = GaugeMetricFamily("untuned_gain", "Recent gain over the baseline.", labels=_WHICH)
        verdict = GaugeMetricFamily(
            "untuned_verdict", "1 for a policy's present verdict.", labels=[*_WHICH, "verdict"]
        )
        note = GaugeMetricFamily("untuned_note", "What is going wrong.", labels=[*_WHICH, "code"])
        rounds = CounterMetricFamily("untuned_rounds", "Rounds learned.", labels=_WHICH)
        updated = GaugeMetricFamily(
            "untuned_updated_timestamp_seconds", "When it last learned.", labels=_WHICH
        )
        cut = GaugeMetricFamily("untuned_truncated", "1 if some were left out.", labels=["kind"])
        for kind, page in self._pages.items():
            cut.add_metric([kind], page["next_cursor"] is not None)
            for item in page["items"]:
                which = [kind, item["name"]]
                rounds.add_metric(which, item["round"] - 1)
                updated.add_metric(which, datetime.fromisoformat(item["updated_at"]).timestamp())
                if item["gain"] is not None:
                    gain.add_metric(which, item["gain"])
                for state in _VERDICTS if "verdict" in item else ():
                    verdict.add_metric([*which, state], state == item["verdict"])
                for each in item["notes"]:
                    note.add_metric([*which, each["code"]], 1)
        yield from (gain, verdict, note, rounds, updated, cut)


@routes.get("/metrics", response_class=PlainTextResponse)
async def tenant_metrics(
    tenant: Caller,
    service: Core,
    prefix: Prefix = "",
    limit: Annotated[int, Query(ge=1, le=_MOST, description="Of each kind.")] = _MOST,
) -> Response:
    """The gains, verdicts and notes of your streams, models and policies, for Prometheus."""
    pages = {
        singular(catalog.kind): await catalog.page(tenant, "", limit, prefix)
        for catalog in service.catalogs
    }
    text = await offload.run(generate_latest, _Listings(pages))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
