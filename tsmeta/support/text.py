"""Keeping users' text as text in Markdown, LaTeX and spreadsheets."""

import re
import textwrap
import unicodedata

import pandas as pd

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bare [ or * would be read as that command's option
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    "\u00b2": r"\textsuperscript{2}",
    "\u00b1": r"$\pm$",
    "\u2212": "$-$",
    "\u2013": "--",
    "\u2014": "---",
    "\u2020": r"\dag{}",
    "\u20ac": r"\texteuro{}",
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_CAPITAL_GREEK = "gamma delta theta lambda xi pi sigma phi psi omega"


def one_line(text: object) -> str:
    """The text with line breaks and other control characters as spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", str(text))


def wrap(text: str, indent: str = "") -> str:
    """Lines of at most 100 characters; `indent` goes before all but the first."""
    return textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False)


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    name = unicodedata.name(character, "").lower().replace("lamda", "lambda")
    letter = name.rpartition(" ")[2]
    if name.startswith("greek small letter") and letter in _GREEK.split():
        return f"$\\{letter}$"
    if name.startswith("greek capital letter") and letter in _CAPITAL_GREEK.split():
        return f"$\\{letter.title()}$"
    if (
        ord(character) < 0x100 and character not in "«»ÐðÞþ"
    ) or character in "ČčĆćĚěŁłŃńŇňŐőŒœŘřŚśŠšŞşŮůŰűŹźŻżŽžĀāĒēĪīŪūĞğİı‘’“”":
        return character
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdflatex has no glyph for it, and would stop


def latex(text: object) -> str:
    """Text that pdflatex prints as it stands."""
    return "".join(map(_latex_character, one_line(text)))


def markdown(text: object) -> str:
    """Text that Markdown shows as it stands, also in a table cell."""
    escaped = re.sub(r"([\\`*|~$]|(?<![^\W_])_|_(?![^\W_])|\](?=[(\[:]))", r"\\\1", one_line(text))
    return re.sub(r"&(?=#?\w+;)", "&amp;", escaped).replace("<", "&lt;")


def inert(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula. `uninert` undoes it."""
    is_formula = re.match(r"'*\s*[=+\-@]|'*[\t\r]", text) and not re.fullmatch(r"[+-][\d.]+(e[+-]?\d+)?", text)
    return f"'{text}" if is_formula else text


def uninert(text: str) -> str:
    """The cell as it was before `inert`."""
    return text[1:] if text.startswith("'") and inert(text[1:]) == text else text


def to_csv(frame: pd.DataFrame) -> str:
    """A table as CSV text, with numbers at full precision and text made inert."""
    safe = frame.copy()
    for name in safe.columns[[kind.kind not in "biufmM" for kind in safe.dtypes]]:
        safe[name] = safe[name].astype(object).map(lambda cell: inert(cell) if isinstance(cell, str) else cell)
    return safe.rename(columns=lambda name: inert(str(name))).to_csv(index=False, lineterminator="\n")
