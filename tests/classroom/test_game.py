import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.classroom.game import request_limits, results
from copm_agents.classroom.game import state as rules
from copm_agents.classroom.game.auction_rounds import AUCTIONS, AuctionRound
from copm_agents.classroom.game.plan import PLAN
from copm_agents.classroom.game.rounds import Entry, Round
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from tests.classroom.room import Room
from tests.sizes import cases
from tests.worlds import CASES


def test_a_round_by_hand():
    """Everyone is alone on a fast (2 s) and a slow (12 s) server, with 30 s to spare at $1 a second."""
    scenario = copm.load(
        cloudlets=pd.DataFrame({"x_m": [0, 1000], "y_m": 0, "bandwidth_mbps": 80, "cpu_ghz": [10, 1]}),
        users=pd.DataFrame({"arrival_s": [0, 100], "x_m": 0, "y_m": 0, "data_mb": 10, "gigacycles": 10}),
        settings={"links.delay_s": 0.5, "users.deadline_s": 30, "users.psi_per_h": 3600},
    )
    room = Room(scenario)
    liar, _ = room.join("=cmd()"), room.join("silent")
    room.teacher("open", mechanism="rs")
    assert room.call("report", liar, round=1, deadline_s=1.9).status_code == 422
    assert room.call("report", liar, round=1, deadline_s=5).json()["report_s"] == 5
    board = room.teacher("close").json()["board"]
    assert [(row["nickname"], row["points"], row["answered"]) for row in board] == [
        ("=cmd()", 100, "1 of 1"),
        ("silent", 0, "0 of 1"),
    ]
    assert room.call("student", liar).json()["result"]["table"][-1] == ["Utility", "$28", "$23"]
    columns = ["nickname", "answered", "reported_deadline_s", "expected_utility", "gain"]
    assert room.export()[columns].to_numpy().tolist() == [["'=cmd()", True, 5, 28, 5], ["silent", False, 30, 23, 0]]


def test_by_default_lying_visibly_pays_under_rs_and_never_under_copm_ir():
    scenario = copm.load("classroom")
    for seed in range(cases(10)):
        round_ = Round(scenario, seed, 1)
        tasks = [round_.deal(student) for student in range(25)]
        for factor in (0.6, 0.75, 1.5):
            entries = {
                n: Entry(task, max(task["least_latency_s"], factor * task["deadline_s"]))
                for n, task in enumerate(tasks)
            }
            fair, random = (pd.DataFrame(round_.play(BUILT_IN[name], entries)).T for name in ("copm-ir", "rs"))
            assert (fair.gain <= 0).all() and (fair.best_utility == fair.truthful_utility).all()
            if factor == 0.6:
                assert (random.best_utility - random.truthful_utility).mean() > 3
                assert (random.gain > 1).sum() >= 5


def test_only_the_teacher_controls_and_exports(room):
    student = room.join("a")
    for token in (None, student, "guess"):
        for route, body in (
            ("teacher", {}),
            ("export", {}),
            ("open", {"mechanism": "rs"}),
            ("close", {}),
            ("next", {}),
            ("back", {}),
            ("timer", {"seconds": 5}),
            ("remove", {"student": 1}),
        ):
            assert room.call(route, token, **body).status_code == 401
    assert room.teacher("teacher").json()["round"] is None
    assert room.game.teacher_key not in room.client.get("/teacher").text + room.client.get("/").text


def test_a_deadline_goes_to_its_owner_alone_and_nobody_answers_for_another(room):
    a, b = room.join("a"), room.join("b")
    room.teacher("open", mechanism="copm")
    mine, theirs = (room.call("student", token).json()["task"]["deadline_s"] for token in (a, b))
    assert mine != theirs
    assert room.call("report", None, round=1, deadline_s=99).status_code == 401
    assert room.call("report", a, round=1, deadline_s=77.125, student=2).status_code == 200
    assert room.call("student", b).json()["report_s"] is None
    for seen in (room.call("student", b), room.teacher("teacher"), room.teacher("export")):
        assert str(mine) not in seen.text and "77.125" not in seen.text


def test_joining_late_being_removed_and_answering_too_late(room):
    early = room.join("early")
    room.teacher("open", mechanism="ue")
    late = room.join("late")
    assert room.call("report", late, round=1, deadline_s=99).status_code == 200
    room.teacher("remove", student=1)
    assert "removed" in room.call("student", early).json()["error"]
    room.teacher("close")
    assert room.teacher("close").status_code == 409
    room.teacher("open", mechanism="ue")
    assert room.call("report", late, round=1, deadline_s=50).status_code == 409
    assert room.export()[["nickname", "reported_deadline_s"]].to_numpy().tolist() == [["late", 99]]


def test_a_restart_carries_on_and_another_scenario_is_refused(room):
    token = room.join("a")
    room.teacher("open", mechanism="rs")
    before = room.call("report", token, round=1, deadline_s=60).json()
    again = Room()
    assert again.game.teacher_key == room.game.teacher_key
    assert again.call("student", token).json() == before
    with pytest.raises(copm.CopmError, match="another scenario"):
        Room(copm.load("worked"))


def test_bad_nicknames(room):
    room.join("taken")
    for nickname in ["", "  ", "x" * 25, "a\x00b", "\u202eabc", "\u200d", "TAKEN", 7]:
        assert room.call("join", nickname=nickname).status_code in (409, 422), nickname


def test_bad_reports(room):
    headers = {"Authorization": f"Bearer {room.join('a')}", "Content-Type": "application/json"}
    room.teacher("open", mechanism="rs")
    for body in [
        '{"round": 1, "deadline_s": NaN}',
        '{"round": 1, "deadline_s": 1e999}',
        '{"round": 1e99, "deadline_s": 50}',
        "{",
        "[]",
    ]:
        assert room.client.post("/api/report", headers=headers, content=body).status_code == 422, body


@pytest.mark.slow
def test_a_full_class_behind_one_address_gets_in_and_one_greedy_phone_is_slowed_alone(room):
    room.tick_s = 0
    tokens = [room.join(f"s{n}") for n in range(rules.MOST_STUDENTS)]
    assert "full" in room.call("join", nickname="one more").json()["error"]
    statuses = [room.call("student", tokens[0]).status_code for _ in range(request_limits.PLAYER_RATE[0] + 1)]
    assert statuses == [200] * request_limits.PLAYER_RATE[0] + [429]
    assert room.call("student", tokens[1]).status_code == room.teacher("teacher").status_code == 200
    room.now_s += 1
    assert room.call("student", tokens[0]).status_code == 200


def test_strangers_are_limited_by_address_without_locking_the_class_out(room, monkeypatch):
    monkeypatch.setattr(request_limits, "ADDRESS_RATE", (3, 1))
    token, room.tick_s = room.join("a"), 0
    assert [room.call("student", f"guess{n}").status_code for n in range(3)] == [401, 401, 429]
    assert room.call("student", token).status_code == 200


def test_a_large_request_is_refused(room):
    assert room.call("join", nickname="x" * request_limits.MOST_BODY_BYTES).status_code == 413


def gains(mechanism, students, number, factors):
    round_ = Round(copm.load("rush-hour"), 1, number)
    tasks = {student: round_.deal(student) for student in range(students)}
    entries = {
        student: Entry(task, max(task["least_latency_s"], factors[student % len(factors)] * task["deadline_s"]))
        for student, task in tasks.items()
    }
    return pd.Series([result["gain"] for result in round_.play(BUILT_IN[mechanism], entries).values()])


@pytest.mark.parametrize(("students", "rounds"), [(12, 5), (30, 6)])
@pytest.mark.slow
def test_in_rush_hour_lies_have_consequences(students, rounds):
    under_vcg, as_bid = (
        pd.concat(gains(name, students, number, (0.5, 0.75, 1.5, 2)) for number in range(rounds))
        for name in ("vcg", "pay-as-bid")
    )
    assert (under_vcg < -1e-9).mean() >= 0.2 and under_vcg.max() < 1e-9
    assert (as_bid > 1e-9).mean() >= 0.2


@pytest.mark.parametrize("number", range(4))
@pytest.mark.slow
def test_a_class_of_eight_sees_one_lie_pay_as_bid_and_lose_under_vcg(number):
    assert gains("pay-as-bid", 8, number, [0.75]).max() > 0 > gains("vcg", 8, number, [0.75]).min()


def test_the_order_of_arrival_does_not_depend_on_the_reports_or_the_mechanism():
    round_ = Round(copm.load("rush-hour"), 1, 1)
    places = [
        {student: result["place"] for student, result in round_.play(BUILT_IN[name], entries).items()}
        for name, report_s in (("vcg", None), ("ue", 99.0))
        for entries in [{student: Entry(round_.deal(student), report_s) for student in range(5)}]
    ]
    assert places[0] == places[1]


def test_a_new_game_is_rush_hour_and_a_student_sees_its_curve(room):
    token = room.join("a")
    room.teacher("open", mechanism="pay-as-bid")
    task = room.call("student", token).json()["task"]
    room.call("report", token, round=1, deadline_s=task["least_s"])
    room.teacher("close")
    curve, row = room.call("student", token).json()["result"]["curve"], room.export().iloc[0]
    assert room.game.scenario.name == "rush-hour"
    assert curve["truth"] in curve["points"] and curve["report"] in curve["points"]
    assert max(utility for _, utility in curve["points"]) == pytest.approx(row.best_utility)


@pytest.mark.parametrize(("report_s", "points"), [(21, 100), (40, 100 * 40 / 59), (80, 0), (1e12, 0)])
def test_points_where_the_payment_grows_with_the_report(report_s, points):
    # Alone, u1 takes 21 s and keeps 40 s less its report: 19 at best, and -40 at twice the truth.
    users = pd.read_csv(CASES / "worked/users.csv").iloc[[0, 0]].assign(id=["a", "b"], arrival_s=[0, 999])
    round_ = Round(copm.load("worked", users=users), 1, 1)
    result = round_.play(BUILT_IN["pay-as-bid"], {0: Entry(round_.deal(0), report_s)})[0]
    assert result["points"] == pytest.approx(points) and all(result["curve"]["slides"][1:])


def test_the_export_counts_points_as_the_screens_do(room):
    room.join("silent")
    room.teacher("open", mechanism="vcg")
    room.teacher("close")
    room.teacher("remove", student=1)
    room.join("Silent")
    room.teacher("open", mechanism="second-price")
    room.teacher("close")
    assert room.export()[["nickname", "points"]].to_numpy().tolist() == [
        ["silent (removed, student 1)", 0],
        ["Silent", 0],
    ]


def test_a_wild_bid_that_loses_scores_nothing_and_a_lost_tie_says_so():
    def phone_result(*bids):
        entries = {n: Entry({"value": value}, bid) for n, (value, bid) in enumerate(bids)}
        row = AuctionRound(1, 1).play(AUCTIONS["second-price"], entries)[0]
        return results.phone_result(row | {"round": 1, "mechanism": "", "answered": True, "value": bids[0][0]}, {})

    wild = phone_result((14.0, 150.0), (44.0, 44.0), (20.0, 20.0))
    assert wild["headline"] == "Your lie lost $30." and wild["notes"][-1] == "0 of 100 points."
    assert "not scored" in phone_result((14.0, 10.0), (44.0, 44.0), (20.0, 20.0))["notes"][-1]
    tie = phone_result((10.0, 44.0), (44.0, 44.0), (20.0, 20.0))
    assert tie["headline"] == "You tied. Averaged over the lot, your lie lost $17."


@pytest.mark.parametrize("students", [4, 8])
@pytest.mark.slow
def test_under_copm_someone_is_dealt_a_lie_that_pays(students):
    for seed in range(cases(6)):
        round_ = Round(copm.load("rush-hour"), seed, 6)
        found = round_.play(BUILT_IN["copm"], {n: Entry(round_.deal(n), None) for n in range(students)})
        assert any(row["best_utility"] > row["truthful_utility"] for row in found.values())


def test_the_debrief_does_not_say_that_lying_paid_where_it_could_not():
    assert (
        PLAN["copm"].lesson_of_round(0).startswith("This deal gave nobody")
        and PLAN["copm"].lesson_of_round(1) == PLAN["copm"].point
    )
