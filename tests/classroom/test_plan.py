"""Auction rounds, bills, the Next button and the timer."""

import contextlib
import sqlite3
from pathlib import Path

import pytest

from copm_agents.classroom.game.auction_rounds import AUCTIONS, AuctionRound
from copm_agents.classroom.game.rounds import Entry
from copm_agents.classroom.game.state import Game
from tests.classroom.room import Room


@pytest.mark.parametrize(
    ("auction", "payment", "gains", "best"),
    [("first-price", 60, [20, 0, 0], [25, 10, 0]), ("second-price", 55, [0, -10, 0], [25, 10, 0])],
)
def test_an_auction_by_hand(auction, payment, gains, best):
    # Values of 80, 70 and 20, and bids of 60, 55 and none. The second would have won with the truth, against 60.
    entries = {1: Entry({"value": 80.0}, 60.0), 2: Entry({"value": 70.0}, 55.0), 3: Entry({"value": 20.0}, None)}
    found = [result for _, result in sorted(AuctionRound(1, 1).play(AUCTIONS[auction], entries).items())]
    assert [result["payment"] for result in found] == [payment, 0, 0]
    assert [result["gain"] for result in found] == gains and found[0]["displaced"] == [["2", 55]]
    assert [result["best_utility"] for result in found] == pytest.approx(best)
    assert [result["welfare"] for result in found] == [80, 0, 0]


@pytest.mark.parametrize("students", range(14))
def test_groups_are_of_three_or_four_with_as_few_bots_as_can_be(students):
    round_ = AuctionRound(1, 1)
    found = round_.play(AUCTIONS["second-price"], {n: Entry(round_.deal(n), None) for n in range(students)})
    sizes = {result["group"]: 1 + len(result["other_bids"]) for result in found.values()}
    assert len(found) == students and set(sizes.values()) <= {3, 4}
    assert sum(sizes.values()) - students == {1: 2, 2: 1, 5: 1}.get(students, 0)


def test_an_auction_round_through_the_routes(room):
    eager, silent = room.join("eager"), room.join("silent")
    room.teacher("open", mechanism="second-price")
    late = room.join("late")
    values = [room.call("student", token).json()["task"]["value"] for token in (eager, silent, late)]
    assert room.call("report", eager, round=1, bid=876.5).json()["bid"] == 876.5
    assert room.call("report", late, round=1, bid=0).json()["bid"] == 0
    assert "876.5" not in room.call("student", silent).text + room.teacher("teacher").text + room.teacher("export").text
    shown = room.teacher("close").json()
    assert [[row["truth"], row["report"]] for row in shown["reports"]] == [
        [values[0], 876.5],
        [values[1]] * 2,
        [values[2], 0],
    ]
    assert room.export()[["answered", "group", "value", "payment"]].to_numpy().tolist() == [
        [True, 1, values[0], values[1]],
        [False, 1, values[1], 0],
        [True, 1, values[2], 0],
    ]
    assert shown["outcomes"][0]["welfare"]["value"] == pytest.approx(values[0] / 3)
    assert room.call("student", eager).json()["result"]["bill"]["lines"][0]["who"] == "silent"


def test_bad_bids(room):
    headers = {"Authorization": f"Bearer {room.join('a')}", "Content-Type": "application/json"}
    room.teacher("open", mechanism="first-price")
    for bid in ["-1", "1001", "1e999", "NaN", '"12"', "true", "null", "[3]", "1" + "0" * 400]:
        answer = room.client.post("/api/report", headers=headers, content=f'{{"round": 1, "bid": {bid}}}')
        assert (answer.status_code, answer.json()["error"]) == (422, "Bid a number of dollars from 0 to 1,000."), bid


def test_a_bid_is_no_deadline_and_a_deadline_no_bid(room):
    token = room.join("a")
    for number, (mechanism, wrong) in enumerate([("first-price", "deadline_s"), ("vcg", "bid")], start=1):
        room.teacher("open", mechanism=mechanism)
        assert room.call("report", token, round=number, **{wrong: 30}).status_code == 422
        room.teacher("close")


def test_under_vcg_the_bill_adds_up_to_the_payment_and_welfare_is_what_students_keep(room):
    tokens = [room.join(f"s{n}") for n in range(30)]
    room.teacher("open", mechanism="vcg")
    room.teacher("close")
    rows = room.export()
    bills = [room.call("student", token).json()["result"]["bill"]["lines"] for token in tokens]
    assert [sum(line["size"] for line in bill) for bill in bills] == pytest.approx(rows.payment.tolist())
    assert rows.payment.any() and rows.welfare.tolist() == pytest.approx(rows.utility.tolist())


def test_a_free_round_keeps_the_place_in_the_plan_and_a_second_press_does_nothing(room):
    def guide(route, **body):
        return room.teacher(route, **body).json()["guide"]

    first = guide("next")
    assert (first["phase"], first["progress"]) == ("briefing", "1 of 6")
    assert "pay $8 and keep $2" in first["example"]
    assert guide("next", at=first["at"])["phase"] == guide("next", at=first["at"])["phase"] == "playing"
    assert guide("next")["findings"] == ["Nobody took part in this round."]
    assert guide("open", mechanism="first-price")["example"] == ""
    guide("close")
    assert guide("next")["progress"] == "2 of 6"
    guide("open", mechanism="rs")
    guide("next")
    assert guide("next")["progress"] == "2 of 6"  # which was not played yet
    guide("next")
    guide("next")
    guide("open", mechanism="rs")
    guide("next")
    assert guide("next")["progress"] == "3 of 6"


def test_a_timer_runs_on_through_a_restart_and_closes_the_round(room, monkeypatch):
    def at(seconds):
        monkeypatch.setattr(Game, "clock", staticmethod(lambda: 1e9 + seconds))

    at(0)
    token = room.join("a")
    assert room.teacher("open", mechanism="first-price", seconds=-5).status_code == 422
    room.teacher("open", mechanism="first-price", seconds=60)
    at(45)
    again = Room()
    with contextlib.closing(again.game):
        assert again.call("report", token, round=1, bid=7).json()["round"]["seconds_left"] == 15
        assert again.teacher("timer", seconds=30).json()["round"]["seconds_left"] == 30
        at(75)
        assert again.call("report", token, round=1, bid=8).status_code == 409
        assert again.export().bid.tolist() == [7]


def test_a_migration_that_fails_leaves_the_old_game_as_it_was(monkeypatch):
    old = (Path(__file__).parents[1] / "release/stored/format-1/game.sqlite").read_bytes()
    Path("game.sqlite").write_bytes(old)
    monkeypatch.setattr("copm_agents.classroom.game.store.MIGRATIONS", {1: "DROP TABLE entries; no such thing;"})
    with pytest.raises(Exception, match="cannot open it"):
        Room()
    with contextlib.closing(sqlite3.connect("game.sqlite")) as database:
        assert database.execute("SELECT count(report_s) FROM entries").fetchone() == (2,)
