"""From any library's table to a pandas DataFrame of plain columns."""

from typing import Any

import numpy as np
import pandas as pd

from tsmeta.support.errors import TsmetaError


def as_frame(table: Any) -> pd.DataFrame | None:
    """With text for column names; None if it is no table. The table itself is not changed."""
    if not isinstance(table, pd.DataFrame) and (table := _converted(table)) is None:
        return None
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis([" ".join(str(part) for part in name if part != "") for name in table.columns], axis=1)
    return table.rename(columns=str)


def _converted(table: Any) -> pd.DataFrame | None:
    """Column by column, since polars needs pyarrow to convert a whole table."""
    import narwhals as nw

    try:
        table = nw.from_native(table, pass_through=True)
    except nw.exceptions.DuplicateError as error:
        raise TsmetaError("two columns have the same name. Rename one of them.") from error
    table = table.collect() if isinstance(table, nw.LazyFrame) else table
    if not isinstance(table, nw.DataFrame):
        return None
    columns = {}
    for name, kind in table.schema.items():
        if kind.is_nested():
            columns[name] = pd.Series(table[name].to_list(), dtype=object)
        elif kind in (nw.Categorical, nw.Enum):
            columns[name] = pd.Series(table[name].to_list(), dtype="category")
        elif zone := getattr(kind, "time_zone", None):
            utc = table[name].dt.convert_time_zone("UTC").dt.replace_time_zone(None)
            columns[name] = pd.Series(utc.to_numpy()).dt.tz_localize("UTC").dt.tz_convert(zone)
        else:
            columns[name] = pd.Series(table[name].to_numpy())
    return pd.DataFrame(columns)


def in_numpy(column: pd.Series) -> pd.Series:
    """An arrow-backed or nullable column as the ordinary one of its kind."""
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow

        return pyarrow.array(column).to_pandas(date_as_object=False).set_axis(column.index).rename(column.name)
    if isinstance(column.dtype, pd.api.extensions.ExtensionDtype) and column.dtype.kind in "iuf":
        return column.astype(float if column.hasnans else column.dtype.type)
    return column


def nested_cell(column: pd.Series) -> int | None:
    """The position of the first cell that holds several values, such as a list or an array."""
    if column.dtype.kind not in "OV":
        return None
    try:
        cells = column.unique()
        if all(map(pd.api.types.is_scalar, cells)):
            return None
    except (TypeError, NotImplementedError):  # such cells mostly cannot be hashed
        pass
    nested = (isinstance(cell, list | tuple | set | dict | np.ndarray | pd.Series | pd.DataFrame) for cell in column)
    return next((place for place, is_nested in enumerate(nested) if is_nested), None)
