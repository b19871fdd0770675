"""Inputs that have levels, and not numbers. A model knows a level by its label, which is text."""

import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from tsmeta.data.names import fold
from tsmeta.data.numbers import to_numbers

MOST_SERIES_LEVELS = 30  # each takes a column per lag. More are mostly numbers that could not be read.


def label(level: object) -> str:
    """2, 2.0 and "2" are one level."""
    if isinstance(level, numbers.Real) and not isinstance(level, bool) and np.isfinite(number := float(level)):
        return str(int(level)) if number.is_integer() else repr(number)  # type: ignore[call-overload]
    return str(level).strip()


def is_number_label(text: str) -> bool:
    """Whether `label` makes this of a number."""
    return re.fullmatch(r"-?\d+(\.\d+)?(e-\d+)?", text) is not None and label(float(text)) == text


def as_factor(column: pd.Series) -> pd.Series:
    """As a category of labels."""
    codes, levels = pd.factorize(column)
    merged, labels = pd.factorize(np.array([label(level) for level in levels], dtype=object), sort=True)
    return pd.Series(pd.Categorical.from_codes(np.append(merged, -1)[codes], labels), index=column.index)


def is_truth(column: pd.Series) -> bool:
    """Whether it holds true and false, as such or as words."""
    if pd.api.types.is_numeric_dtype(column):
        return pd.api.types.is_bool_dtype(column)
    cells = column.dropna().unique()
    return 0 < len(cells) < 10 and all(str(cell).strip().lower() in ("true", "false") for cell in cells)


def typed_input(column: pd.Series) -> pd.Series | None:
    """The column as a factor, if it is a category or all text. True and false are the numbers 1 and 0."""
    if isinstance(column.dtype, pd.CategoricalDtype) and not is_truth(column):
        return column
    values, is_text = to_numbers(column)
    if is_text.any() and values.isna().all():
        return column.astype(str).str.strip().where(is_text).astype(object)
    return None


def may_be_series(factor: pd.Series) -> bool:
    """Text such as "1,5" or "2.5 kg" is numbers that could not be read."""
    levels = factor.dropna().unique()
    is_text = not isinstance(factor.dtype, pd.CategoricalDtype)
    return len(levels) <= MOST_SERIES_LEVELS and not (
        is_text and any(re.match(r"\W*\d+[.,]\d", each) for each in levels)
    )


def look_alikes(levels: Iterable[str]) -> list[str]:
    """Those that differ from another only in letter case, width or a last full stop."""
    plain = {level: fold(unicodedata.normalize("NFKC", level)).rstrip(".") for level in levels}
    counts = Counter(plain.values())
    return [level for level in plain if counts[plain[level]] > 1]
