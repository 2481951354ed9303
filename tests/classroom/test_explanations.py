"""Every built-in mechanism through the explorer and `explain`, against the tables."""

import json
import re

import pytest

import copm_agents as copm
from copm_agents.classroom.explain.words import explanation_page
from copm_agents.offloading.mechanisms.registry import BUILT_IN

ON_ARRIVAL = [name for name, mechanism in BUILT_IN.items() if not mechanism.slot_s]
OPTIONS = {
    "plain": {},
    "running costs": {"cloudlets.cost_per_gigacycle": 0.125},
    "false rates": {"cloudlets.cost_factor": 2},
    "values": {"valuation": "value-if-in-time", "users.value": 12},
}


def explorer(scenario):
    page = copm.lesson(scenario, mechanisms=ON_ARRIVAL).read_text(encoding="utf-8")
    return json.loads(re.search(r"const lesson = (.*);\n", page)[1])["mechanisms"]


def amount(text):
    return float(text.rpartition("$")[2].replace(",", "")) * (-1 if "−" in text else 1)


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
def test_each_reason_and_bill_in_the_explorer_fits_its_data(option):
    reasons = set()
    for mechanism in explorer(copm.load("worked", OPTIONS[option])):
        for arrival in mechanism["arrivals"]:
            for stop in arrival["stops"]:
                outcome = arrival["outcomes"][stop["outcome"]]
                assert bool(outcome["why"]) == (outcome["where"] == "the cloud")
                if outcome["why"].startswith("No pair meets"):
                    assert not stop["inTime"]
                if "that is in time" in outcome["why"]:
                    assert stop["inTime"]
                reasons.add(outcome["why"])
            for row in arrival["menu"]:
                assert sum(amount(line["text"]) for line in row["bill"]) == pytest.approx(amount(row["harm"]), abs=0.02)
                assert sum(amount(user["worth"]) for user in row["slowed"]) == pytest.approx(amount(row["delays"]))
    assert len(reasons) >= 6


@pytest.mark.parametrize(
    ("mechanism", "deadline_s", "why"),
    [  # u3 can have A → A in 6 s for $21, or A → B in 11 s for $11
        ("copm", 5, "No pair meets"),
        ("dapa", 8, "that pair misses"),
        ("copm-ir", 5, "No pair meets"),
        ("copm-ir", 8, "not worth its price"),
        ("vcg", 8, "no pair is worth"),
    ],
)
def test_the_mechanism_gives_its_reason(mechanism, deadline_s, why):
    users = copm.run("worked").world.users.assign(reported_deadline_s=[None, None, deadline_s, None, None])
    page = explanation_page(copm.explain(copm.load("worked", users=users), "u3", mechanism))
    assert why in " ".join(page.sections[-1].paragraphs)


def test_a_plug_ins_reason_is_not_guessed_at():
    for cloud, said in ((copm.Cloud("deadline"), "for the cloud: deadline."), (copm.Cloud("x", "Closed."), "Closed.")):
        page = explanation_page(copm.explain("worked", "u1", lambda menu, report, cloud=cloud: cloud))
        assert page.sections[-1].paragraphs[1].endswith(said)


def test_with_a_value_the_menu_shows_worth_less_price():
    menu = explanation_page(
        copm.explain(copm.load("worked", OPTIONS["values"] | {"users.value": 40}), "u3", "vcg")
    ).sections[0]
    assert menu.table["worth − price ($)"].tolist() == ["19", "29"]
