"""What the name of a column says about it."""

import re
from collections.abc import Container

RUN_NAMES = (
    "runnumber", "runid", "run", "runno", "scenario", "replication", "replicate", "rep", "repetition", "trial",
    "simulation", "sim", "simid", "experiment", "episode", "case", "iteration", "seed", "randomseed", "rng", "id",
)  # fmt: skip
SURE_TIMES = ("step", "timestep", "tick", "ticks", "datetime", "timestamp", "time", "simtime", "date")
LIKELY_TIMES = ("t", "period", "second", "seconds", "minute", "hour", "day", "week", "month", "quarter", "year")


def fold(name: object) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(str(name).split()).casefold()


def bare(name: str) -> str:
    """A name without case, punctuation or a trailing unit: '[run number]', 'Time (s)' and 'time_s' are plain."""
    name = re.sub(r"(?<=\w)\s*[(\[].*[)\]]$|(?<=time)[_ ](s|ms|min|h|sec)$", "", fold(name))
    return re.sub(r"[\W_]", "", name)


def spare_name(name: str, taken: Container[str]) -> str:
    """For a column of our own."""
    return spare_name(f"{name}_", taken) if name in taken else name
