"""Tables of keys: strict where users write them, and open to later releases where plantfit does."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """A table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Entry(BaseModel):
    """A key that a later release has added is kept. A key that is added here needs a default."""

    model_config = ConfigDict(extra="allow", defer_build=True)
