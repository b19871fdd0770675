"""The size limits of a table."""

from tsmeta.support.limits import check_limit


def check_width(columns: int) -> None:
    """Refuse a table that is too wide."""
    check_limit("COLUMNS", columns, f"the table has {columns:,} columns", "Export fewer")


def check_length(rows: int) -> None:
    """Refuse a table that is too long."""
    check_limit("ROWS", rows, f"the table has {rows:,} rows", "Export fewer")


def check_area(rows: int, columns: int) -> None:
    """Refuse too many cells. Empty ones take memory too, though they take no room in a file."""
    check_length(rows)
    cause = f"the table spans {rows:,} rows and {columns:,} columns, or {rows * columns:,} cells"
    check_limit("VALUES", rows * columns, cause, "Export less, or delete any stray cell far from the data")


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table that is too large in any way."""
    check_width(columns)
    check_area(rows, columns)
