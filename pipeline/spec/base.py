"""What every section of a sweep file shares."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """An immutable group of keys in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
