"""Tables as Markdown, LaTeX and terminal text."""

import io

from tsmeta.report.tables import Cell, Table
from tsmeta.support import text

DAGGER = "\u2020"


def _widths(table: Table) -> list[int]:
    rows = [row for _, panel in table.panels for row in panel if len(row) == len(table.header)]
    return [max(len(title), *(len(row[place].text) for row in rows), 0) for place, title in enumerate(table.header)]


def markdown(table: Table) -> str:
    """A pipe table, with the caption above and the note below."""

    def cell(item: Cell) -> str:
        shown = text.markdown(item.text)
        return (f"**{shown}**" if item.best else shown) + DAGGER * item.tied + " |" * (item.span - 1)

    width = len(table.header)
    lines = [list(map(text.markdown, table.header)), [":--", *["--:"] * (width - 1)]]
    for title, rows in table.panels:
        lines += [[f"*{title}*", *[""] * (width - 1)]] * bool(title) + [list(map(cell, row)) for row in rows]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"**{text.markdown(table.caption)}**\n\n{body}\n\n{text.markdown(table.note)}\n"


def latex(table: Table, label: str) -> str:
    """A floating table that needs only booktabs. The type is as large as a standard page allows."""

    def cell(item: Cell) -> str:
        shown = text.latex(item.text)
        if item.best:
            shown = rf"\textbf{{\boldmath {shown}}}"
        return rf"\multicolumn{{{item.span}}}{{c}}{{{shown}}}" if item.span > 1 else shown + r"$^\dagger$" * item.tied

    width, characters = len(table.header), sum(_widths(table)) + 1.6 * len(table.header)
    size = "small" if characters <= 72 else "footnotesize" if characters <= 80 else "scriptsize"
    lines = [r"\begin{table}[htbp]", rf"\centering\{size}\setlength{{\tabcolsep}}{{4pt}}"]
    lines += [rf"\caption{{{text.latex(table.caption)}.}}\label{{tab:{label}}}", r"\smallskip"]
    lines += [rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}l{'r' * (width - 1)}@{{}}}}", r"\toprule"]
    lines += [" & ".join(map(text.latex, table.header)) + r" \\", r"\midrule"]
    for place, (title, rows) in enumerate(table.panels):
        lines += [r"\addlinespace"] * bool(place) + [
            rf"\multicolumn{{{width}}}{{@{{}}l}}{{\emph{{{title}}}}} \\"
        ] * bool(title)
        lines += [" & ".join(map(cell, row)) + r" \\" for row in rows]
    lines += [r"\bottomrule", r"\end{tabular*}", r"\par\smallskip"]
    note_size = "scriptsize" if size == "scriptsize" else "footnotesize"
    return "\n".join([*lines, rf"\parbox{{\linewidth}}{{\{note_size} {text.latex(table.note)}}}", r"\end{table}", ""])


def latex_document(tables: list[str]) -> str:
    """The tables as a document that pdflatex compiles as it stands."""
    preamble = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\begin{document}"]
    body = [table + ("\\clearpage\n" if place % 9 == 8 else "") for place, table in enumerate(tables)]
    return "\n".join([*preamble, *body, r"\end{document}", ""])


def terminal(table: Table) -> str:
    """Plain text. A star marks the best value, since bold does not survive a pipe."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for place, title in enumerate(table.header):
        grid.add_column(Text(title + " " * bool(place)), justify="right" if place else "left", no_wrap=True)
    for title, rows in table.panels:
        if title:
            grid.add_row(Text(title))
        for name, *cells in rows:
            first = "  " * bool(title) + text.one_line(name.text) + f" {DAGGER}" * name.tied
            grid.add_row(Text(first), *(Text(cell.text + ("*" if cell.best else "\u00a0")) for cell in cells))
    out = io.StringIO()
    Console(file=out, width=400, color_system=None, force_jupyter=False).print(grid)
    body = "\n".join(line.replace("\u00a0", " ").rstrip() for line in out.getvalue().splitlines())
    return f"{text.one_line(table.caption)}\n\n{body}\n\n{text.wrap(table.note.replace('Bold:', '*:'))}"
