"""OpenFeature's remote evaluation of one flag (OFREP 0.3), as a call on a policy."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from typing_extensions import TypedDict

from app.service.policies.schemas import Situation
from app.service.policies.service import Policies
from app.service.problems import invalid
from app.service.tenant import Tenant
from app.service.waiting.fields import Id

_BOOLEANS = {"true": True, "false": False}


class EvaluationRequest(BaseModel):
    model_config = ConfigDict(strict=True)

    context: dict[str, Any] | None = None


class _FlagSituation(Situation):
    """Its errors call the subject what OpenFeature does."""

    subject: Id | None = Field(default=None, validation_alias="targetingKey")


class FlagEvaluation(TypedDict):
    key: str
    value: Any
    variant: str
    reason: Literal["SPLIT", "TARGETING_MATCH"]
    metadata: dict[str, str | float]


async def evaluate(
    policies: Policies, tenant: Tenant, name: str, request: EvaluationRequest
) -> FlagEvaluation:
    """A flag whose actions are just "true" and "false" is a boolean, and a ranking is a list."""
    features = dict(request.context or {})
    subject = features.pop("targetingKey", None) or None
    try:
        situation = _FlagSituation.model_validate({"features": features, "targetingKey": subject})
    except ValidationError as error:
        raise invalid(error, _FlagSituation) from None
    decision = await policies.predict(tenant, name, situation)
    value: Any = decision["action"]
    if "slots" in decision:
        value = [slot["action"] for slot in decision["slots"]]
    elif all(each["action"] in _BOOLEANS for each in decision["ranking"]):
        value = _BOOLEANS[value]
    return {
        "key": name,
        "value": value,
        "variant": str(decision["action"]),
        "reason": "SPLIT" if decision["probability"] < 1.0 else "TARGETING_MATCH",
        "metadata": {"id": decision["id"], "probability": decision["probability"]},
    }
