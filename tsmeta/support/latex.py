"""Users' text in LaTeX: every character prints as itself, or is reported.

pylatexenc does not serve: it lacks letters such as ș, and its commands for others stop a paper that has no T1 fonts.
"""

import re
import unicodedata
import warnings

from tsmeta.support.text import one_line

_SIGNS = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "*": "{*}",  # after a line break, a bare [ or * would be read as that command's option
    "±": r"$\pm$", "\u2212": "$-$", "\u00d7": r"$\times$", "\u2013": "--", "\u2014": "---", "…": r"\dots{}",
    "†": r"$\dagger$", "‡": r"$\ddagger$", "€": r"\texteuro{}", "‰": r"\textperthousand{}", "\u00b5": r"$\mu$",
    "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "≠": r"$\ne$", "∞": r"$\infty$", "→": r"$\to$", "∆": r"$\Delta$",
    "\u2018": "`", "\u2019": "'", "“": "``", "”": "''", "\u2032": "$'$", "\u202f": r"\,", "\u2009": r"\,",
    "¶": r"$\mathparagraph$", "§": r"$\mathsection$", "\u00a0": "~", "\u00ad": r"\-",
    "Ł": r"\L{}", "ł": r"\l{}", "Œ": r"\OE{}", "œ": r"\oe{}", "\u0131": r"\i{}", "\u03bf": "$o$", "ς": r"$\varsigma$",
}  # fmt: skip
# These, and stacked accents, need the T1 fonts, which a paper need not have chosen.
_IN_T1 = {
    '"': r"\textquotedbl", "«": r"\guillemotleft", "»": r"\guillemotright", "„": r"\quotedblbase", "Ð": r"\DH",
    "ð": r"\dh", "Þ": r"\TH", "þ": r"\th", "Đ": r"\DJ", "đ": r"\dj", "Ŋ": r"\NG", "ŋ": r"\ng",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\"", strict=True))
_ACCENTS |= dict(zip("\u030a\u030b\u030c\u0323\u0327\u0328\u0331", "rHvdckb", strict=True))
_ACCENTS["\u0326"] = "textcommabelow"
_BELOW = "\u0323\u0326\u0327\u0328\u0331"
_CAPITAL_GREEK = "gamma delta theta lambda xi pi sigma upsilon phi psi omega"
_GREEK = f"{_CAPITAL_GREEK} alpha beta epsilon zeta eta iota kappa mu nu rho tau chi"


def escape(text: object) -> str:
    """Text that pdflatex prints as it stands. A character that its fonts lack prints as its code, with a warning."""
    text = one_line(text)
    letters = re.findall(".[\u0300-\u036f]*", unicodedata.normalize("NFC", text))
    printed = list(map(_printed, letters))
    if lacking := [letter for letter, found in zip(letters, printed, strict=True) if found is None]:
        codes = ", ".join(f"{letter} ({_code(letter)})" for letter in dict.fromkeys(lacking))
        warnings.warn(f"pdflatex cannot print {codes}, so the .tex files show the code. Set a label.", stacklevel=2)
    shown = "".join(f"{{[}}{_code(a)}{{]}}" if b is None else b for a, b in zip(letters, printed, strict=True))
    return re.sub(r"(?<!\\)\$\$", "${}$", shown)


def _code(letter: str) -> str:
    return " ".join(f"U+{ord(each):04X}" for each in letter)


def _printed(letter: str) -> str | None:
    """`letter` may carry combining accents."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter in _IN_T1:
        return _in_t1(_IN_T1[letter])
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks:
        return _accented(base, marks)
    kind, plain = unicodedata.decomposition(letter).partition(" ")[0], unicodedata.normalize("NFKC", letter)
    if kind in ("<sub>", "<super>") and (inner := _printed(plain[0])) and len(plain) == 1:
        return rf"\text{kind[1:-1]}script{{{inner}}}"
    if ord(letter) < 0x100:
        return letter
    name = unicodedata.name(letter, "").lower().replace("lamda", "lambda").split()
    if name[:3] == ["greek", "small", "letter"] and name[-1] in _GREEK.split():
        return f"$\\{name[-1]}$"
    if name[:3] == ["greek", "capital", "letter"] and name[-1] in _CAPITAL_GREEK.split():
        return f"$\\{name[-1].title()}$"
    parts = [] if plain == letter else [_printed(each) for each in plain]  # a ligature, say, or the sign for Celsius
    return "".join(filter(None, parts)) if parts and all(parts) else None


def _accented(base: str, marks: list[str]) -> str | None:
    if not (base.isalpha() and ord(base) < 0x100 and all(mark in _ACCENTS for mark in marks)):
        return None
    shown = f"\\{base}" if base in "ij" and not set(marks) <= set(_BELOW) else base
    for mark in sorted(marks, key=lambda mark: mark in _BELOW):
        shown = f"\\{_ACCENTS[mark]}{{{shown}}}"
    return _in_t1(shown) if len(marks) > 1 or "\u0328" in marks else shown


def _in_t1(command: str) -> str:
    return rf"{{\fontencoding{{T1}}\selectfont{command}}}"
