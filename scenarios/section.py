"""The base of every table in a scenario file."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from ._plain import fitted, scalar

Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """Refuses unknown keys and loose types. A field's docstring is its entry in docs/scenarios.md."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, about: ValidationInfo) -> Any:
        """Another way of writing the same value is no loose type."""
        name = about.field_name or ""
        return (
            scalar(value) if name in ("options", "vary") else fitted(value, cls.model_fields[name].annotation)
        )
