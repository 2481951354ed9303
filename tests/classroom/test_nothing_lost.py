"""Requests that come twice, late or not at all, and closed rounds that stay as they were played."""

import contextlib
import sqlite3

import pytest

import copm_agents as copm
from copm_agents.classroom.game.auction_rounds import AUCTIONS, AuctionRound
from copm_agents.classroom.game.results import phone_result
from copm_agents.classroom.game.rounds import Entry
from tests.classroom.room import Room


def test_an_older_answer_never_overwrites_a_newer_one_also_after_a_restart(room):
    token = room.join("a")
    room.teacher("open", mechanism="first-price")
    room.call("report", token, round=1, bid=20, sequence=2)
    again = Room()
    with contextlib.closing(again.game):
        assert again.call("report", token, round=1, bid=10, sequence=1).json()["bid"] == 20
        assert again.call("report", token, round=1, bid=30, sequence=3).json()["bid"] == 30
        again.teacher("close")
        # The phone that missed the acknowledgement is not told that its answer came too late.
        assert again.call("report", token, round=1, bid=30, sequence=3).status_code == 200
        assert again.call("report", token, round=1, bid=40, sequence=4).status_code == 409
        assert again.export().bid.tolist() == [30]


def test_joining_twice_with_one_token_joins_once(room):
    def join(nickname, token):
        return room.client.post("/api/join", json={"nickname": nickname, "token": token})

    token = "0123456789abcdef"
    assert join("a", token).json() == join("a", token).json() == {"token": token}
    assert join("a", token[::-1]).status_code == 409
    assert join("b", "short").status_code == 422
    assert len(room.teacher("teacher").json()["students"]) == 1


def test_an_answer_that_cannot_be_stored_is_to_be_sent_again(room, monkeypatch):
    def full(*arguments):
        raise sqlite3.OperationalError("database or disk is full")

    token = room.join("a")
    monkeypatch.setattr(room.game, "report", full)
    answer = room.call("report", token, round=1, bid=1)
    assert answer.status_code == 503 and "disk is full" in answer.json()["error"]


def test_removing_a_student_leaves_closed_rounds_as_they_were(room):
    tokens = [room.join(name) for name in ("rude", "b", "c")]
    room.teacher("open", mechanism="second-price")
    for token, bid in zip(tokens, (50, 60, 10), strict=True):
        room.call("report", token, round=1, bid=bid)
    before, export = room.teacher("close").json(), room.export()
    after = room.teacher("remove", student=1).json()
    assert all(after[key] == before[key] for key in ("outcomes", "gains", "reports", "guide"))
    assert room.export().equals(export)
    assert "rude" not in str(after) + room.call("student", tokens[1]).text


def test_a_debrief_can_be_shown_again(room):
    assert room.teacher("back").status_code == 409
    debrief = [room.teacher("next").json()["guide"] for _ in range(3)][-1]
    briefing = room.teacher("next").json()["guide"]
    assert room.teacher("back").json()["guide"] == debrief and briefing["back"]
    assert room.teacher("next").json()["guide"] == briefing


def test_equal_bids_of_equal_values_score_the_same():
    """Each wins $30 one time in four. Just over $50 would win it for sure, and twice the value would lose $80."""
    entries = {student: Entry({"value": 80.0}, 50.0) for student in range(4)}
    results = list(AuctionRound(1, 1).play(AUCTIONS["first-price"], entries).values())
    assert sorted(result["utility"] for result in results) == [0, 0, 0, 30]
    assert [result["expected_utility"] for result in results] == [7.5] * 4
    assert [result["points"] for result in results] == pytest.approx([100 * (7.5 + 80) / (30 + 80)] * 4)
    row = results[0] | {"value": 80.0, "answered": True, "round": 1, "mechanism": "first-price"}
    notes = " ".join(phone_result(row, {})["notes"])
    assert "You tied with 3 others" in notes and "best report was just over $50," in notes


def test_silence_earns_nothing_where_the_truth_is_best(room):
    _, liar = room.join("silent"), room.join("liar")
    for number in (1, 2):
        room.teacher("open", mechanism="second-price")
        room.call("report", liar, round=number, bid=0)
        board = room.teacher("close").json()["board"]
    assert room.export().query("nickname == 'silent'").points.max() == 0
    assert (board[-1]["nickname"], board[-1]["points"], board[-1]["place"]) == ("silent", 0, 2)


def test_the_true_deadline_as_it_is_shown_is_the_truth():
    room = Room(copm.load("rush-hour", {"users.deadline_s": 16.189}))
    token = room.join("a")
    room.teacher("open", mechanism="pay-as-bid")
    assert room.call("student", token).json()["task"]["deadline"] == "16.2 s"
    assert room.call("report", token, round=1, deadline_s=16.2).json()["received"] == "16.2 s, the truth"
    assert room.teacher("close").json()["guide"]["findings"][0] == "Nobody lied."


@pytest.mark.parametrize(("bid", "text"), [(53.4, "$53.40"), (1e-7, "$0.0000001"), (1000, "$1,000"), (-0.0, "$0")])
def test_a_bid_is_acknowledged_as_money(room, bid, text):
    token = room.join("a")
    room.teacher("open", mechanism="first-price")
    assert room.call("report", token, round=1, bid=bid).json()["received"] == text
