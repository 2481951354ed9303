"""What the projector, the phones and the export say of a round."""

import signal
import socket
import sqlite3
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from copm_agents.classroom.game.results import phone_result
from copm_agents.classroom.game.tally import tally
from tests.classroom.room import Room
from tests.classroom.server import Server


def play(room, mechanism, reports):
    """A round in which each student reports so many times its deadline, or with None nothing."""
    tokens = [room.join(f"s{number}") for number in range(len(reports))]
    number = room.teacher("open", mechanism=mechanism).json()["round"]["number"]
    for token, factor in zip(tokens, reports, strict=True):
        if factor:
            true_s = room.call("student", token).json()["task"]["deadline_s"]
            assert room.call("report", token, round=number, deadline_s=min(factor * true_s, 1e9)).status_code == 200
    return room.teacher("close").json()


def row(student, **changes):
    plain = {"round": 1, "mechanism": "vcg", "nickname": f"s{student}", "removed": 0, "answered": True, "points": None}
    plain |= dict.fromkeys(("gain", "best_utility", "expected_utility", "truthful_utility", "payment"), 0.0)
    return plain | {"student": student, "deadline_s": 9, "reported_deadline_s": 9} | changes


def test_a_press_just_after_the_timer_does_not_skip_the_debrief(room):
    now_s = 1000
    room.game.clock = lambda: now_s
    room.join("a")
    room.teacher("open", mechanism="first-price", seconds=60)
    now_s += 61
    at = room.teacher("teacher").json()["guide"]["at"]
    assert room.teacher("next", at=at).json()["guide"]["phase"] == "debrief"
    now_s += 5
    assert room.teacher("next", at=at).json()["guide"]["phase"] == "briefing"


def test_the_classs_gain_never_exceeds_the_best_possible():
    liar = row(1, reported_deadline_s=5, gain=6.0, best_utility=6.0, expected_utility=6.0)
    [gains] = tally([liar, row(2), row(3)]).gains
    assert [bar["value"] for bar in gains["bars"]] == [2, 2]


def test_the_board_has_everyone_and_silence_comes_last(room):
    board = tally([row(1, answered=False), row(2), row(3, points=0.0)]).board
    assert [(student, line["place"]) for student, line in board.items()] == [(3, 1), (2, None), (1, 3)]
    play(room, "vcg", [1])
    room.join("late")
    assert room.teacher("teacher").json()["board"][-1]["nickname"] == "late"


def test_a_lie_that_changes_the_outcome_and_not_the_utility():
    lie = row(1, reported_deadline_s=5, place=1, users_present=0, random=False, truth=["A → A", "4 s", "$5"])
    assert phone_result(lie | {"told": lie["truth"]}, {})["headline"] == "Your lie changed nothing."
    assert "changed the outcome" in phone_result(lie | {"told": ["the cloud", "–", "$0"]}, {})["headline"]


def test_an_absurd_report_is_off_the_scale_and_the_export_has_no_noise(room):
    screen = play(room, "pay-as-bid", [1e12, 0.9, 1])
    assert [bar["off"] for bar in screen["gains"][0]["bars"]] == [True, False]
    assert screen["outcomes"][0]["revenue"]["off"] and not screen["outcomes"][0]["welfare"]["off"]
    assert "the fastest server for free" in screen["guide"]["findings"][-1]
    amounts = room.export()[["payment", "utility", "truthful_utility", "gain"]].iloc[1:]
    assert amounts.equals(amounts.round(9))


def test_an_old_game_opens_though_its_files_would_now_be_refused(room):
    with sqlite3.connect("game.sqlite") as database:
        database.execute("DELETE FROM files")
        users = "time,DDL,gigacycles,name\n08:00:00,9,5,Москва\n17:00:00,9,5,b\n09:00:00,9,5,c\n"
        database.execute("INSERT INTO files VALUES ('users', 'log.csv', ?)", [users.encode("cp1251")])
        database.execute("""UPDATE game SET settings = '{"users": {"file": "log.csv"}}'""")
    database.close()
    again = Room()
    assert len(play(again, "vcg", [1])["reports"]) == 1
    again.game.close()


@pytest.mark.slow
def test_a_second_server_is_refused_and_ctrl_c_is_quiet(cli):
    server = Server("import os; os.dup2(os.open('errors', os.O_WRONLY | os.O_CREAT), 2)")
    try:
        done = cli("classroom", "--port", "0")
        assert done.status == 2 and "another server is running this game" in done.err
        with socket.create_connection(("127.0.0.1", server.port)) as phone:  # whose request is cut off half way
            phone.sendall(b"POST /api/join HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 50\r\n\r\n{")
            with pytest.raises(subprocess.TimeoutExpired):
                server.process.wait(1)
            server.process.send_signal(signal.SIGINT)
            server.process.wait(30)
    finally:
        server.kill()
    assert "Traceback" not in Path("errors").read_text()


@pytest.mark.slow
def test_the_timer_runs_in_a_round_that_is_opened_from_a_debrief(open_page, server):
    teacher, phone = open_page(server.teacher_link, 1280, 720), open_page(server.link, 320, 568)
    phone.fill("#nickname", "Zoë")
    phone.keyboard.press("Enter")
    teacher.select_option("#seconds", "60")
    for label in ("Open a round", "Close the round", "Open a round"):
        button = teacher.get_by_role("button", name=label, exact=True)
        expect(button).not_to_have_attribute("aria-disabled", "true")
        if teacher.locator("#results").is_visible():
            teacher.evaluate("scrollTo(0, 0)")
            expect(teacher.get_by_text("▲ gained")).to_be_in_viewport(ratio=1)
        button.click()
    expect(teacher.locator("#timer")).to_contain_text("left")
    expect(phone.get_by_role("button", name="Send", exact=True)).to_be_in_viewport(ratio=1)
