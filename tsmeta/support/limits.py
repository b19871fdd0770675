"""Size limits, checked before memory is spent. Environment variables set them, so workers see them too."""

import os

from tsmeta.support.errors import TsmetaError

DEFAULTS = {"FILE_MB": 2_000, "COLUMNS": 5_000, "ROWS": 50_000_000, "LAG": 1_000, "RULES": 10_000, "PARAMETERS": 6_000}


def limit(name: str) -> int:
    """The limit in force: the variable TSMETA_MAX_<name>, or the default."""
    text = os.environ.get(f"TSMETA_MAX_{name}", str(DEFAULTS[name]))
    if not text.strip().isdigit():
        raise TsmetaError(f"TSMETA_MAX_{name} is {text!r}. Set it to a whole number, or unset it.")
    return int(text)


def check_limit(name: str, amount: float, cause: str, remedy: str) -> None:
    """Refuse an amount beyond a limit. `cause` and `remedy` are clauses without a full stop."""
    if amount > limit(name):
        raise TsmetaError(
            f"{cause}, and the limit is {limit(name):,}. {remedy}, or raise the limit with the "
            f"environment variable TSMETA_MAX_{name}."
        )
