"""What a study found, in plain words."""

from typing import Any

import pandas as pd

from tsmeta.comparison.findings import Findings
from tsmeta.report.tables import mode_title, of_study


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]


def verdict(found: Findings, record: dict[str, Any]) -> list[str]:
    """A short paragraph per mode. The free run comes first: only it can replace the simulation."""
    scores = of_study(found.summary, record).query("split == 'test'")
    modes = sorted(scores["mode"].unique(), key=lambda mode: mode != "free_run")
    return [_paragraph(scores[scores["mode"] == mode], mode, record["unit"]) for mode in modes]


def _paragraph(scores: pd.DataFrame, mode: str, unit: str) -> str:
    rows = scores[scores["metric"] == "rmse"].set_index("model")
    value = scores.pivot(index="model", columns="metric", values="mean")
    best, naive = rows["mean"].idxmin(), rows.loc["naive", "mean"]
    opening = "" if mode == "static" else f"{mode_title(mode)}: "
    baseline = "the training mean" if mode == "static" else "holding the last known value"
    error = f"RMSE {rows.loc[best, 'mean']:.3g} {unit}".strip()
    if best == "naive":
        sentences = [f"{opening}no model beats {baseline} ({error}). None should be used this way."]
    else:
        sentences = [f"{opening}{best} has the least test error, {error}, against {naive:.3g} for {baseline}."]

    def having(word: str) -> list[str]:
        return list(rows.index[rows["verdict"] == word])

    if having("tied"):
        sentences.append(f"The data cannot tell {best} from {_listed(having('tied'))}.")
    if having("unknown"):
        which = (
            "the differences are"
            if not having("worse") + having("tied")
            else f"its lead over {_listed(having('unknown'))} is"
        )
        sentences.append(f"There is too little test data to tell whether {which} real.")
    elif having("worse") and not having("tied"):
        sentences.append("Its lead over every other model is statistically significant.")
    if "floor_ratio" in value and pd.notna(ratio := value.loc[best, "floor_ratio"]):
        sentences.append(f"Its error is {ratio:.2f} times the noise floor, which no model beats except by luck.")
    if best != "naive" and (poor := list(rows.index[rows["mean"] > naive])):
        sentences.append(f"Worse than {baseline}: {_listed(poor)}.")
    for word in ("diverged", "failed"):
        if broken := list(rows.index[rows["status"].str.startswith(word)]):
            sentences.append(f"{word.title()}: {_listed(broken)}.")
    return " ".join(sentences if opening or best != "naive" else [sentences[0].replace("no", "No", 1), *sentences[1:]])
