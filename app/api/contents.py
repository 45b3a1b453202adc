"""The table of contents of /docs: its sections, and each call's title, in the order of use."""

from typing import Any

from app.service.commit.transaction import singular

SECTIONS = [
    {"name": name, "description": description}
    for name, description in {
        "policies": "You have a reward: choose an action or a number, then say what it earned.",
        "models": "You have a label: predict from features, then send the right answer.",
        "streams": "You have a gradient: get a decision, then say which way it should move.",
        "tenants": "Keys and limits. These calls need the admin key.",
        "operation": "For load balancers and Prometheus.",
    }.items()
]


def _with_the_usual(kinds: str, own: dict[str, str]) -> dict[str, str]:
    kind = singular(kinds)
    return {
        f"create_{kind}": f"Create a {kind}",
        **own,
        f"read_{kind}": "See how it is doing",
        f"{kind}_history": "See how it has done over time",
        f"list_{kinds}": f"List your {kinds}",
        f"change_{kind}": "Change its settings",
        f"{kind}_restore_points": "List its restore points",
        f"rewind_{kind}": "Go back to a restore point",
        f"export_{kind}": "Save a snapshot",
        f"restore_{kind}": "Restore a snapshot",
        f"delete_{kind}": "Delete it",
    }


_TITLES = {
    **_with_the_usual(
        "policies",
        {
            "policy_predict": "Ask for a decision",
            "policy_feedback": "Report its reward",
            "policy_activate": "Activate a deferred decision",
            "policy_preview": "See what it would choose",
            "policy_batch": "Warm up from a log",
            "policy_decisions": "Read its latest decisions",
        },
    ),
    **_with_the_usual(
        "models",
        {
            "model_predict": "Ask for a prediction",
            "model_feedback": "Report a label",
            "model_predictions": "Predict many rows",
            "model_series": "See one series and its forecast",
            "model_batch": "Learn many examples",
        },
    ),
    **_with_the_usual(
        "streams",
        {
            "stream_predict_by_get": "Ask for the current decision",
            "stream_predict": "Ask for the current decision, by POST",
            "stream_feedback": "Report a gradient",
            "batch_feedback": "Report gradients to many streams",
            "stream_regret": "Compare it with a fixed decision",
        },
    ),
    "create_tenant": "Create a tenant and its key",
    "read_tenant": "See its limits and usage",
    "list_tenants": "List the tenants",
    "limit_tenant": "Set its limits",
    "rotate_key": "Replace its key",
    "revoke_keys": "Revoke its keys",
    "delete_tenant": "Delete it, with its data",
    "health": "Is the process up?",
    "readiness": "Can it serve?",
    "tenant_metrics": "Scrape your gains and notes",
    "metrics": "Scrape the service's own metrics",
}
_PLACES = {name: place for place, name in enumerate(_TITLES)}


def arranged(paths: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """An OpenAPI document's paths, titled and in order. Calls that share a path stay together
    there, so each also gets its place as `x-order`. A route that was added from outside is last."""
    for methods in paths.values():
        for described in methods.values():
            name = described["operationId"]
            described["summary"] = _TITLES.get(name, described["summary"])
            described["x-order"] = _PLACES.get(name, len(_PLACES))
    return dict(sorted(paths.items(), key=lambda path: min(d["x-order"] for d in path[1].values())))
