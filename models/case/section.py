"""The base of every group of study keys."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A group of study keys. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
