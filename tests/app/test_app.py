import asyncio
import contextlib
import re
import subprocess
import sys
import threading
from pathlib import Path

import httpx
import psutil
import pytest
from playwright.sync_api import expect
from starlette.responses import PlainTextResponse
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

import copm_agents as copm
from copm_agents.app import figures
from copm_agents.app.model import LiveRun, Setup
from copm_agents.app.server import SameOriginOnly
from copm_agents.offloading.mechanisms.registry import with_built_in
from copm_agents.report.words import dollars


def live(mechanism="copm", own=(), scenario="worked", **changes):
    controls = {"strategy": "best-response", "liars": 1, "load": 1, "seed": "1"} | changes
    strategies = {controls["strategy"]: controls["strategy"]}
    return LiveRun(Setup(copm.load(scenario), with_built_in(own), strategies, mechanism, **controls))


def play(live_run):
    while live_run.running:
        live_run.step()


def test_the_views_of_worked_by_hand():
    model = live()
    for _ in range(4):
        model.step()
    assert model.last_decision == (
        "u4 reported a deadline of 3 s for its true 6 s, and went to the cloud, free; "
        "with the truth it would have got server A in 5 s for $21, so the lie gains $20."
    )
    assert [watch.verdict for watch in model.watches] == [
        "Under copm lying pays: 100% of the 1 who lied gained, $20 in all.",
        "Under vcg lying has not paid: of 4 users free to lie, none did.",
    ]
    assert [axes.lines[0].get_ydata()[-1] for axes in figures.over_time(model).axes] == [20, 11, 75]
    assert [text.get_text() for text in figures.network(model).axes[0].texts] == ["1", "2"]
    model.step()
    assert model.progress == "The run has ended, after all 5 users."
    assert [text.get_text() for text in figures.network(model).axes[0].texts] == ["1", "2"]


def test_those_who_gained_are_not_credited_with_the_net():
    scenario = copm.load("paper", {"users.count": 300})
    model = live(strategy="least", scenario=scenario, liars=0.5)
    run = copm.run(scenario, strategy="least", liars=0.5)
    play(model)
    assert f"gained, {dollars(run.users.gain.clip(lower=0).sum())} in all. Others lost" in model.watches[0].verdict


def test_a_mechanism_keeps_its_colour():
    def colours(mechanism):
        return {line.get_label(): line.get_color() for line in figures.over_time(live(mechanism)).axes[0].lines}

    assert colours("copm") == colours("vcg") and len(set(colours("copm").values())) == 2


@pytest.mark.parametrize("seed", ["", "abc", "-1", "0.3", "9" * 30])
def test_a_bad_seed(seed):
    with pytest.raises(copm.CopmError, match="give a whole number of up to 18 digits, such as 7"):
        live(seed=seed)


@pytest.mark.parametrize("strategy", ["split:2", "work:0.5", "psi:2"])
def test_it_counts_as_a_run_does(strategy):
    scenario = copm.load("commute", {"users.count": 30})
    model, run = live("rs", scenario=scenario, strategy=strategy), copm.run(scenario, "rs", strategy=strategy)
    for _ in range(29):
        model.step()
    assert figures.network(model).axes and "reported" in model.last_decision
    play(model)
    assert model.watches[0].moments[-1].gain == pytest.approx(run.users.gain.sum())


def test_a_mechanism_that_fails_stops_the_run_with_its_message():
    model = live("<lambda>", [lambda menu, report: 1 / 0])
    model.step()
    assert not model.running and "user 'u1'" in model.problem and "ZeroDivisionError" in model.problem


def test_without_the_extra(cli, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("copm_agents.app")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "solara", None)
    done = cli("app")
    assert done.status == 2 and 'pip install ".[app]"' in done.err


def test_the_page_renders_outside_a_server_as_in_a_notebook():
    import ipyvuetify
    import solara

    from copm_agents.app import page

    _, rendered = solara.render(solara.AppLayout(children=[page("worked")]), handle_error=False)
    assert len(rendered.find(ipyvuetify.Btn, children=["Step"])) == 1
    rendered.close()


def test_it_plays_on_the_thread_that_handles_clicks_until_it_is_paused_or_reset(monkeypatch):
    """With a second thread, a click during a step can freeze the page."""
    import ipyvuetify
    import solara

    from copm_agents.app import page, views

    monkeypatch.setattr(views, "PAUSE_S", 0)
    monkeypatch.setattr(figures, "as_png", lambda figure: b"")
    threads = []
    step = LiveRun.step
    monkeypatch.setattr(LiveRun, "step", lambda model: (threads.append(threading.current_thread()), step(model)))

    async def let_timers_run():
        for _ in range(20):
            await asyncio.sleep(0)

    async def press_buttons():
        _, rendered = solara.render(solara.AppLayout(children=[page("worked")]), handle_error=False)

        def press(label):
            rendered.find(ipyvuetify.Btn, children=[label]).widget.fire_event("click", {})

        for stop in ("❚❚", "Reset"):
            press("▶")
            press(stop)
            await let_timers_run()
            assert not threads
        press("▶")
        await let_timers_run()
        assert rendered.find(ipyvuetify.Btn, children=["▶"]).widget.disabled
        rendered.close()

    asyncio.run(press_buttons())
    assert threads == [threading.current_thread()] * 5  # a step for each user


def test_reset_keeps_the_scenario_in_an_app_of_your_own():
    import ipyvuetify
    import solara
    from mesa.visualization import SolaraViz

    model = solara.reactive(copm.Model("worked"))
    app = SolaraViz(model, model_params={"scenario": "worked", "mechanism": "copm"})
    _, rendered = solara.render(solara.AppLayout(children=[app]), handle_error=False)
    model.value.step()
    rendered.find(ipyvuetify.Btn, children=["Reset"]).widget.fire_event("click", {})
    assert model.value.steps == 0
    model.value.run_model()
    assert model.value.revenue == 55
    rendered.close()


@pytest.mark.slow
def test_in_a_browser_lying_pays_under_copm_and_not_under_vcg(open_page):
    Path("mine.py").write_text("def nobody(menu, report):\n    return None\n")
    command = [sys.executable, "-m", "copm_agents", "app", "--port", "0", "--mechanism", "copm,mine.py:nobody"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            url = next(found[0] for line in server.stdout if (found := re.search(r"http://\S+", line)))
            page = open_page(url, 1024)
            page.get_by_role("button", name="▶").click()
            expect(page.get_by_text("Under copm lying pays")).to_be_visible()
            expect(page.get_by_text("Under vcg lying has not paid")).to_be_visible()

            # While it plays, and with no Reset.
            page.get_by_label("Mechanism").click(force=True)
            page.get_by_role("option", name="nobody").click()
            expect(page.get_by_text("Under nobody lying has not paid")).to_be_visible()
            expect(page.get_by_text("This is paper under nobody, with seed 1")).to_be_visible()
            expect(page.get_by_text("went to the cloud")).to_be_visible()
            page.get_by_role("button", name="Fail").click()
            expect(page.get_by_role("button", name="Recover")).to_be_visible()
            page.get_by_role("button", name="Reset", exact=True).click()
            expect(page.get_by_text(re.compile(r"^0 of .* users have arrived"))).to_be_visible()
            expect(page.get_by_text("Under nobody nobody has lied yet")).to_be_visible()

            page.get_by_role("button", name="▶").click()
            page.get_by_label("Seed").press("End")
            page.get_by_label("Seed").press_sequentially("23", delay=700)
            page.get_by_label("Seed").press("Enter")
            expect(page.get_by_text("with seed 123")).to_be_visible()
            page.get_by_label("Seed").press_sequentially("4")
            expect(page.get_by_text("with seed 1234")).to_be_visible()
            page.get_by_label("Seed").fill("")
            expect(page.get_by_text("with seed 1234")).to_be_visible()
            expect(page.get_by_role("button", name="❚❚")).to_be_visible()
            expect(page.get_by_alt_text("A map of the cloudlets")).to_be_visible()
            page.get_by_label("Seed").fill("0.3")
            page.get_by_label("Seed").press("Enter")
            expect(page.get_by_text("the seed is '0.3'; give a whole number")).to_be_visible()
            assert httpx.get(url, headers={"Origin": "https://site.example"}, trust_env=False).status_code == 403
            links = psutil.Process(server.pid).net_connections()
            assert {end.ip for link in links for end in (link.laddr, link.raddr) if end} == {"127.0.0.1"}
        finally:
            server.kill()


@pytest.mark.parametrize(
    ("host", "origin", "is_ours"),
    [
        ("127.0.0.1:8765", "http://127.0.0.1:8765", True),
        ("localhost:9000", "http://localhost:9000", True),  # through a tunnel
        ("127.0.0.1:8765", "https://site.example", False),
        ("127.0.0.1:8765", "http://127.0.0.1:3000", False),
        ("127.0.0.1:8765", "null", False),
        ("site.example:8765", "http://site.example:8765", False),  # a name that was made to point to loopback
    ],
)
def test_other_sites_cannot_drive_the_app(host, origin, is_ours):
    reached = []

    async def app(scope, receive, send):
        reached.append(scope["type"])
        await (
            PlainTextResponse("")(scope, receive, send)
            if scope["type"] == "http"
            else send({"type": "websocket.accept"})
        )

    client, headers = TestClient(SameOriginOnly(app)), {"Host": host, "Origin": origin}
    client.get("/", headers=headers)
    with contextlib.suppress(WebSocketDisconnect), client.websocket_connect("/jupyter/api/kernels", headers=headers):
        pass
    assert reached == (["http", "websocket"] if is_ours else [])


@pytest.mark.parametrize("mechanism", ["slot-greedy:3", "slot-queue:3"])
def test_a_slot_mechanism_counts_as_its_run_does(mechanism):
    scenario = copm.load("rush-hour", {"users.count": 20})
    model = live(mechanism, [mechanism], scenario, strategy="scale:2")
    play(model)
    run, last = copm.run(scenario, mechanism, strategy="scale:2").users, model.watches[0].moments[-1]
    assert last[1:4] == pytest.approx((run.gain.sum(), run.payment.sum(), run.ap.notna().mean()))
    assert "reported" in model.last_decision and figures.network(model).axes


def test_a_failed_cloudlet_drops_its_tasks_under_both_mechanisms():
    model = live(liars=0)
    for _ in range(3):  # u1 is on A alone, u2 on B alone, and u3 on A's access point and B's server
        model.step()
    model.fail_or_recover(0)
    assert [[run.id_of(active.task) for active in run.watch.present] for run in model.models] == [["u2"], ["u2"]]
    assert "failed" in [text.get_text() for text in figures.network(model).legends[0].texts]
    model.fail_or_recover(0)
    assert not model.has_failed(0)


def test_imitators_return_and_their_share_of_false_reports_is_drawn():
    model = live(scenario=copm.load("paper", {"users.count": 100}), strategy="imitate", liars=1)
    play(model)
    assert len(model.models[0].owners) == 60
    assert figures.over_time(model).axes[2].get_title("left").startswith("false reports")
    assert model.watches[0].moments[-1].share_false > 0.5
