"""Tables, figures and equations as LaTeX. A table needs only booktabs, and fits the page of a plain article."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate

from tsmeta.report.latex_layout import (
    BOTH_COLUMNS,
    NARROWEST_PROSE,
    WIDEST_NAME,
    TableLayout,
    broken,
    laid_out,
    width_of,
)
from tsmeta.report.table import Cell, Table, continued
from tsmeta.support.latex import escape

SIZE = r"\footnotesize"  # of every table and note
# On a longer line, a table is so many times as wide as its content, within these points.
AIR = 1.25
NARROWEST = 290
WIDEST = 420
LONGEST_WORD = 20  # letters. A longer one may break after an underscore.
NEEDS = "% Needs \\usepackage{booktabs}\n"
PREAMBLE = r"""\IfFileExists{lmodern.sty}{\usepackage[T1]{fontenc}\usepackage{lmodern}}{}
\usepackage[textwidth=6.5in,textheight=9in]{geometry}
\usepackage{booktabs,graphicx}
\renewcommand{\topfraction}{0.95}\renewcommand{\textfraction}{0.05}\renewcommand{\floatpagefraction}{0.7}
\renewcommand{\dbltopfraction}{0.95}\renewcommand{\dblfloatpagefraction}{0.7}\renewcommand{\bottomfraction}{0.95}
\setcounter{totalnumber}{4}\setcounter{topnumber}{4}\setcounter{dbltopnumber}{4}
\setlength{\emergencystretch}{4em}\raggedbottom
\makeatletter\setlength{\@fptop}{0pt}\setlength{\@dblfptop}{0pt}
\setlength{\@fpsep}{18pt}\setlength{\@dblfpsep}{18pt}\makeatother
\begin{document}"""


def prose(text: str) -> str:
    """Text in a paragraph, where a long name of a user's has to break."""
    words = escape(text).split(" ")
    return " ".join(word.replace(r"\_", r"\_\allowbreak{}") if len(word) > LONGEST_WORD else word for word in words)


def tables(table: Table, stem: str, width: str = "page") -> str:
    """One float, or several if the table is too wide or too long for a page."""
    parts = laid_out(table, width)
    named = continued([page for page, _ in parts])
    return "\n".join(_Float(page, layout).source(stem) for page, (_, layout) in zip(named, parts, strict=True))


class _Float:
    """A column with intervals beside its values is a pair of columns in LaTeX."""

    def __init__(self, table: Table, layout: TableLayout) -> None:
        self.table = table
        self.layout = layout
        self.places = range(len(table.header))
        self.is_paired = [not layout.is_stacked and table.interval_width(place) > 0 for place in self.places]
        self.edges = [0, *accumulate(1 + each for each in self.is_paired)]
        self.between = rf"@{{\extracolsep{{\fill}}\hspace{{{layout.gap}pt}}}}"

    def source(self, stem: str) -> str:
        table = self.table
        environment = "table*" if self.layout.line == BOTH_COLUMNS else "table"
        wide = WIDEST if table.prose else min(max(AIR * self.layout.width(), NARROWEST), WIDEST)
        kinds = [r"r@{\extracolsep{0pt}\ }l" if self.is_paired[place] else self._side(place) for place in self.places]
        lines = [
            rf"\begin{{{environment}}}[htbp]",
            rf"\centering\begin{{minipage}}{{{_at_most(max(wide, self.layout.width() + 1))}}}",
            rf"\sloppy\caption{{{prose(table.caption)}.}}\label{{tab:{stem}-{table.name}}}",
            rf"\smallskip\centering{SIZE}",
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{}}{self.between.join(kinds)}@{{}}}}",
            r"\toprule",
            *self._spanners(),
            _row(map(self._heading, self.places)),
            r"\midrule",
            *self._body(),
            r"\bottomrule",
            r"\end{tabular*}",
        ]
        if table.note:
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\sloppy {prose(table.note)}}}")
        return "\n".join([*lines, r"\end{minipage}", rf"\end{{{environment}}}", ""])

    def _side(self, place: int) -> str:
        return "l" if place in (0, self.table.prose) else "r"

    def _across(self, first: int, stop: int, content: str) -> str:
        """Centred over these columns."""
        after = self.between if stop < len(self.places) else "@{}"
        return rf"\multicolumn{{{self.edges[stop] - self.edges[first]}}}{{c{after}}}{{{content}}}"

    def _spanners(self) -> list[str]:
        if not self.table.groups:
            return []
        titles = []
        rules = []
        for title, first, stop in self.layout.spans:
            titles.append(self._across(first, stop, _stacked(title, self.layout.width(first, stop), "c")))
            if title:
                trim = rf"(r{{{self.layout.gap}pt}})" if stop < len(self.places) else ""
                rules.append(rf"\cmidrule{trim}{{{self.edges[first] + 1}-{self.edges[stop]}}}")
        return [_row(titles), "".join(rules)]

    def _heading(self, place: int) -> str:
        title = self.table.header[place]
        width = self.layout.widths[place]
        if self.is_paired[place]:
            return self._across(place, place + 1, _stacked(title, width, "c"))
        return _stacked(title, width, self._side(place))

    def _body(self) -> list[str]:
        lines = []
        for number, (title, rows) in enumerate(self.table.panels):
            if number:
                lines.append(r"\addlinespace")
            if title:
                shown = rf"\emph{{{prose(title)}}}"
                shown = _ragged(shown, r"\linewidth") if width_of(title) > self.layout.width() else shown
                lines.append(rf"\multicolumn{{{self.edges[-1]}}}{{@{{}}l@{{}}}}{{{shown}}} \\")
            for row in rows:
                lines.append(_row(self._cell(item, place) for place, item in enumerate(row)))
                if self.layout.is_stacked and any(item.interval for item in row):
                    lines.append(_row(escape(item.interval) for item in row))
        return lines

    def _cell(self, item: Cell, place: int) -> str:
        shown = prose(item.text)
        if item.fills:
            return self._across(1, len(self.places), shown)
        if item.best:
            shown = rf"\textbf{{\boldmath {shown}}}"
        marks = rf"\textsuperscript{{{escape(item.marks)}}}" if item.marks else ""
        room = self.layout.marks_width(place) if place else 0
        shown += rf"\makebox[{room:.0f}pt][l]{{{marks}}}" if room else marks  # so that the digits stay in line
        if place == self.table.prose:
            others = self.layout.width() - NARROWEST_PROSE + 0.3 * self.layout.gap * len(self.places)
            return _ragged(shown, rf"\dimexpr\linewidth-{others:.0f}pt\relax")
        if not place and width_of(item.text) + self.layout.marks_width(0) > WIDEST_NAME:
            return _ragged(shown, f"{WIDEST_NAME}pt")
        return f"{shown} & {escape(item.interval)}" if self.is_paired[place] else shown


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _at_most(points: float) -> str:
    return rf"\ifdim\linewidth>{points:.0f}pt {points:.0f}pt\else\linewidth\fi"


def _ragged(content: str, width: str) -> str:
    return rf"\parbox[t]{{{width}}}{{\raggedright\strut {content}\strut}}"


def _stacked(title: str, width: float, side: str) -> str:
    """A heading, in as many lines as it takes."""
    lines = list(map(_symbols, broken(title, width)))
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"


def _symbols(title: str) -> str:
    """Letters that stand for statistics are in italics."""
    return {"r": "$r$", "p": "$p$", "R\u00b2": "$R^2$", "LB p": "LB $p$", "LB Q": "LB $Q$"}.get(title) or escape(title)


def figure(file: str, caption: str, points: float, *, spans_columns: bool) -> str:
    """It is never wider than the `points` that it was drawn for, so that all figures have letters of one size."""
    environment = "figure*" if spans_columns else "figure"
    size = rf"width={_at_most(points)},height=0.88\textheight,keepaspectratio"
    lines = [
        rf"\begin{{{environment}}}[htbp]",
        r"\centering",
        rf"\includegraphics[{size}]{{{file}.pdf}}",
        rf"\caption{{{prose(caption)}}}\label{{fig:{file}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join([*lines, ""])


def formula(line: str) -> str:
    """A line of `Metamodel._formulas`: lags become subscripts, and signs, squares and powers of ten mathematics."""
    signs = {" + ": " $+$~", " - ": " $-$~", " = ": "~$=$ ", "*": r"$\cdot$", "^2": "$^2$", "^(2 b)": "$^{2b}$"}
    pieces = re.split(
        r"(\[t(?:-\d+)?\]| [-+=] |\*|\^2|\^\(2 b\)|(?<![\w.])-?\d[\d.]*(?:e[-+]\d+)?(?![\w.])(?: (?![-+=] ))?)", line
    )
    for place, piece in enumerate(pieces):
        if place % 2 == 0:
            pieces[place] = escape(piece)
        elif piece in signs:
            pieces[place] = signs[piece]
        elif piece.startswith("["):
            pieces[place] = f"$_{{{piece[1:-1]}}}$"
        else:
            digits, _, power = piece.strip().partition("e")
            has_factor = piece.endswith(" ") and pieces[place + 1][:1].isalpha() and " = " in line
            times = rf"{{\times}}10^{{{int(power)}}}" if power else ""
            pieces[place] = f"${digits}{times}$" + (r"\," if has_factor else " " * piece.endswith(" "))
    joined = re.sub(r"(?<!\\)\$\$", "${}$", "".join(pieces))  # or two pieces would open a display
    return rf"{{\raggedright\hangindent=2em\noindent {joined}\par}}\smallskip"


def section(title: str, level: str = "section") -> str:
    return rf"\{level}*{{\raggedright {prose(title)}}}"


def document(chapters: Sequence[str], width: str) -> str:
    """pdflatex compiles it as it stands. Each chapter starts a page."""
    parts = [r"\documentclass[twocolumn]{article}" if width == "column" else r"\documentclass{article}", PREAMBLE]
    for number, chapter in enumerate(chapters):
        if width == "column":
            # A float across two columns goes to the next page, and would leave its heading alone on this one.
            # The equations have no float, and terms that are wider than a column.
            stars = re.findall(r"\\begin\{(?:table|figure)(\*?)\}", chapter)
            has_narrow_floats = "" in stars
            parts.append(r"\twocolumn" if number and has_narrow_floats else r"\onecolumn")
        parts += [chapter, r"\clearpage"]
    return "\n\n".join([*parts, "\\end{document}\n"])
