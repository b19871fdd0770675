from math import factorial

import numpy as np
import pytest

import tsmeta


def test_reduced_to_an_mmc_queue_it_agrees_with_erlang_c():
    planners, minutes, load = 3, 160, 2.0
    tail = load**planners / factorial(planners) * planners / (planners - load)
    erlang_c = tail / (sum(load**k / factorial(k) for k in range(planners)) + tail)
    outputs = tsmeta.planning_department(minutes, weeks=4_000, variability=1, conversion=0)
    assert outputs["enquiry_wait"] == pytest.approx(erlang_c * minutes / (planners - load), rel=0.06)
    assert outputs["utilisation"] == pytest.approx(load / planners, rel=0.01) and outputs["revenue"] == 0


def test_utilisation_spans_the_stated_range_and_waiting_costs_orders():
    idle, busy = (tsmeta.planning_department(*times, weeks=400) for times in ((70, 100), (125, 175)))
    assert (idle["utilisation"], busy["utilisation"]) == pytest.approx((0.55, 0.92), abs=0.02)
    assert busy["revenue"] < 0.96 * idle["revenue"] and busy["lead_time_pharma"] > idle["lead_time_pharma"] + 300


def test_the_backlog_builds_with_arrivals_and_drains_without_them():
    backlog = tsmeta.planning_department(arrival_rate=np.repeat([30, 80, 0], [10, 5, 20]))["backlog"]
    assert backlog[14] > 3 * backlog[:10].mean() and backlog[34] == 0


def test_the_points_do_not_depend_on_the_number_of_workers():
    one, two = (tsmeta.simulate_planning(3, replications=2, jobs=jobs).frame for jobs in (1, 2))
    assert one.equals(two) and (one["revenue_se"] > 0).all()
