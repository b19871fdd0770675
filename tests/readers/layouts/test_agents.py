import pandas as pd
import pytest
from growth import LONG, RATES, STOCK, assert_growth, read, refused

# Agents are born and die, and step 0 has none.
MESA = pd.DataFrame(
    {"RunId": row.run - 1, "iteration": 0, "Step": row.time, "rate": row.rate, "stock": row.stock}
    | ({"AgentID": agent, "wealth": agent * row.run} if row.time else {})
    for row in LONG.itertuples()
    for agent in range(row.time, 2 * row.time + 1)
)


def test_rows_collapse_for_a_target_of_the_model(tmp_path):
    runs = read(tmp_path, MESA.to_csv())
    assert_growth(runs, "a row per agent")
    assert "wealth" not in runs.frame
    refused(tmp_path, MESA.to_csv(), "'wealth' differs between agents", inputs="wealth")


def test_each_agent_is_a_run_for_a_target_of_agents(tmp_path):
    frame = LONG.merge(pd.DataFrame({"AgentID": [1, 2, 3]}), how="cross").eval("wealth = stock * AgentID")
    runs = read(tmp_path, frame.to_csv(index=False), target="wealth")
    assert (
        runs.lengths.tolist() == [6] * 12
        and runs.static == ("rate",)
        and runs.y[6:12].tolist() == (2 * STOCK[0]).tolist()
    )


@pytest.mark.parametrize(
    "frame",
    [
        MESA.query("Step == 5"),
        pd.DataFrame({"sample_id": range(4), "steps": 50, "rate": RATES, "stock": STOCK[:, 5]}),
        pd.DataFrame({"t": 50, "rate": RATES, "stock": STOCK[:, 5]}),
    ],
    ids=["Mesa's last step", "AgentPy", "a counter alone"],
)
def test_rows_with_a_constant_counter_are_points(frame, tmp_path):
    runs = read(tmp_path, frame.to_csv(index=False), static="rate")
    assert runs.is_points and runs.y.tolist() == STOCK[:, 5].tolist()
    refused(tmp_path, frame.to_csv(index=False), "each row is a run.*--static")


def test_agentpy_gives_the_model_and_its_agents_rows_of_their_own(tmp_path):
    model = LONG.rename(columns={"run": "sample_id", "time": "t"}).assign(obj_type="Model", obj_id=0)
    agents = [model.drop(columns="stock").assign(obj_type="Person", obj_id=n, wealth=model["t"] * n) for n in (1, 2)]
    text = pd.concat([model, *agents]).to_csv()
    assert_growth(read(tmp_path, text))
    assert read(tmp_path, text, target="wealth").y.tolist() == [*range(6), *range(0, 12, 2)] * 4
