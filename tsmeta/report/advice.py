"""Advice on the software goes to the screen. A note under a table gets only the facts, and is fit to print."""

import re
from collections.abc import Sequence

from tsmeta.report.study_view import StudyView
from tsmeta.support.text import listed

_FIRST_SENTENCE = re.compile(r"""(?:(?<!\w)'[^']*'|"[^"]*"|.)*?(?=\.(?: [A-Z]|$)|$)""", re.DOTALL)
# What a model cannot do, by the words of the harness. The user can cure the first kind.
_CURABLE = {
    "no method forecast": "it cannot continue from measured values",
    "no method sample": "it draws no random paths",
    "no simulate of its own": "it cannot run from the scenario",
    "rows of history": "its forecasts would take too long",
}
_LACKS = _CURABLE | {
    "its sample starts": "its random paths cannot start from measured values",
    "has no step": "it predicts only whole curves",
}


def cause(message: str) -> str:
    """The first sentence of an error or a caution, without its full stop. The remedy comes after it."""
    found = _FIRST_SENTENCE.match(message)
    return found[0] if found else message


def lack(reason: str) -> str:
    """Why a model has no score, as a clause with no word of the software."""
    return next((clause for words, clause in _LACKS.items() if words in reason), cause(reason))


def advice(studies: Sequence[StudyView]) -> list[str]:
    """Each piece once, with the studies that it is about, unless it is about all."""
    titles: dict[str, list[str]] = {}
    for study in studies:
        for text in dict.fromkeys(_of_study(study)):
            titles.setdefault(text, []).append(study.title)
    return [text if len(own) == len(studies) else f"{'; '.join(own)}. {text}" for text, own in titles.items()]


def _of_study(study: StudyView) -> list[str]:
    record = study.record
    texts = list(record.get("advice", ()))
    for text, models in study.cautions.items():
        if cause(text) != text.rstrip("."):
            texts.append(f"{listed(models)}: {text}")
    texts += [f"{model} {status.rstrip('.')}." for model, status in study.failures]
    for row in study.sweep.drop_duplicates(["model", "status"]).itertuples() if len(study.sweep) else ():
        if row.status.startswith("failed"):
            texts.append(f"{row.model} with {row.setting}={row.setting_value} {row.status.rstrip('.')}.")
    for mode in study.modes:
        for key in (f"test/{mode}", f"paths/{mode}"):
            for models, why in study.reasons(key, study.models):
                if any(words in why for words in _CURABLE):
                    texts.append(f"{listed(models)}: {why}, so {lack(why)}.")
    if "units" not in record:
        texts.append("An earlier release made these results, with weaker tests. Run the comparison again.")
    return texts
