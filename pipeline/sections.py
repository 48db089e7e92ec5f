"""What every section of a sweep file shares."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from wpgnn.errors import InputError, suggestion


class Section(BaseModel):
    """An immutable group of keys in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                nested = [
                    f"{name}.{key}"
                    for name, field in cls.model_fields.items()
                    if key in getattr(field.annotation, "model_fields", ())
                ]
                near = suggestion(str(key), cls.model_fields)
                hint = f"did you mean {nested[0]!r}?" if nested and near.startswith("choose") else near
                raise InputError(f"unknown key; {hint}", (key,))
        return given


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, found {str(value).lower()}")
    return value


Count = Annotated[int, BeforeValidator(_not_a_flag)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]


def _by_state(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if not (isinstance(value, dict) or (isinstance(value, str) and value == "steady")):
        raise ValueError(f"expected steady, or a value for each state; found {value!r:.60}")
    return handler(value)


InitialState = Annotated[dict[Any, Any] | Literal["steady"], WrapValidator(_by_state)]
