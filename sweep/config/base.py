"""The base class of the config's sections, and the check of an interval that they share."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A frozen group of keys that refuses any key it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


def rising(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError(
            f"[{interval[0]:g}, {interval[1]:g}] is reversed or empty; put the lower end first"
        )
    return interval
