"""The body of a PATCH: some of the settings that are not part of what was learned."""

from typing import Any

from pydantic import Field, create_model, model_validator

from app.errors import Problem
from app.service.fields import Strict


def changes_to(config: type[Strict], name: str, *settings: str) -> Any:
    """A schema that takes these settings as `config` does, and refuses its others by name."""

    def refuse_fixed(data: Any) -> Any:
        for field in config.model_fields:
            if isinstance(data, dict) and field in data and field not in settings:
                detail = (
                    f"{field}: cannot be changed, since what was learned depends on it; "
                    f"only {', '.join(settings)} can. For another {field}, create a new one"
                )
                raise Problem(422, "fixed_setting", detail, field=field)
        return data

    fields: dict[str, Any] = {}
    for setting in settings:
        given = config.model_fields[setting]
        # A factory, so that the OpenAPI document shows no default: absent means unchanged.
        absent = Field(default_factory=lambda: None, description=given.description)
        fields[setting] = (given.rebuild_annotation(), absent)
    validators: Any = {"_fixed": model_validator(mode="before")(staticmethod(refuse_fixed))}
    doc = "Settings that are left out stay as they are."
    return create_model(name, __base__=Strict, __doc__=doc, __validators__=validators, **fields)
