"""What all parts of a model file share."""

from pydantic import BaseModel, ConfigDict

CONFIG = ConfigDict(ser_json_inf_nan="strings")


class Stored(BaseModel):
    model_config = CONFIG


def require(is_sound: object) -> None:
    if not is_sound:
        raise ValueError("its parts do not fit together")
