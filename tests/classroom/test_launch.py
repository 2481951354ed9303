"""The game on a teacher's laptop. Other systems' adapters and limits are emulated, and only loopback is opened."""

import contextlib
import http.client
import io
import json
import signal
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest
from PIL import Image

from copm_agents.classroom.game import launch
from copm_agents.classroom.game.addresses import network_addresses
from copm_agents.classroom.game.state import Game
from copm_agents.runtime.serving import LOOPBACK, listen
from tests.classroom.server import Server


def have_adapters(monkeypatch, *adapters):
    """Each is a name, an address and a hardware address."""
    entries = {
        name: [SimpleNamespace(family=psutil.AF_LINK, address=mac), SimpleNamespace(family=socket.AF_INET, address=ip)]
        for name, ip, mac in adapters
    }
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: dict.fromkeys(entries, SimpleNamespace(isup=True)))


@pytest.fixture
def not_serving(monkeypatch):
    monkeypatch.setattr(launch, "listen", lambda host, port: listen(LOOPBACK, 0))
    monkeypatch.setattr("uvicorn.Server.run", lambda *arguments: None)


WIFI = ("Wi-Fi", "192.168.178.23", "3C-22-FB-00-00-01")


@pytest.mark.parametrize(
    "virtual",
    [
        ("VMware Network Adapter VMnet8", "192.168.17.2", "00-00-00-00-00-02"),
        ("VirtualBox Host-Only Network", "192.168.56.2", "00-00-00-00-00-02"),
        ("Ethernet 2", "192.168.100.2", "0A-00-27-00-00-0B"),
        ("vEthernet (WSL)", "172.20.16.2", "00-15-5D-00-00-02"),
        ("bridge100", "10.211.55.2", "5e:00:00:00:00:02"),
        ("Ethernet 3", "169.254.3.4", "00-00-00-00-00-02"),
        ("Ethernet 4", "10.0.0.1", "00-00-00-00-00-02"),
    ],
)
def test_the_rooms_network_comes_first(monkeypatch, virtual):
    have_adapters(monkeypatch, virtual, WIFI)
    assert network_addresses() == [WIFI[1], virtual[1]]


def test_the_teacher_can_choose_the_address(cli, monkeypatch, not_serving):
    have_adapters(monkeypatch, WIFI, ("Ethernet", "192.168.200.5", ""))
    assert "with --address: 192.168.200.5" in cli("classroom", "--network").out
    assert "join at: http://192.168.200.5:" in cli("classroom", "--address", "192.168.200.5").out
    refused = cli("classroom", "--address", "http://192.168.200.5/")
    assert refused.status == 2 and "name or number alone" in refused.err


def test_a_timer_that_ran_out_while_the_server_was_down_leaves_time_to_resend(cli, monkeypatch, not_serving):
    monkeypatch.setattr(Game, "clock", staticmethod(lambda: 1000.0))
    with contextlib.closing(Game(Path("classroom.sqlite"), None, 1, {})) as game:
        game.open_round("first-price", 30)
        monkeypatch.setattr(Game, "clock", staticmethod(lambda: 2000.0))
        cli("classroom")
        assert game.seconds_left() == launch.GRACE_S


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
@pytest.mark.parametrize("hard_limit", ["40", "r.getrlimit(r.RLIMIT_NOFILE)[1]"])
@pytest.mark.slow
def test_more_phones_than_open_files(hard_limit):
    """macOS allows 256 at first. Each phone here keeps its connection for as long as the server lets it."""

    def post(connection, route, token="", **body):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        connection.request("POST", f"/api/{route}", json.dumps(body), headers)
        response = connection.getresponse()
        assert response.status == 200
        return json.load(response)

    server = Server(f"import resource as r; r.setrlimit(r.RLIMIT_NOFILE, (40, {hard_limit}))")
    with contextlib.ExitStack() as stack:
        stack.callback(server.kill)
        phones = [http.client.HTTPConnection(LOOPBACK, server.port, timeout=30) for _ in range(45)]
        post(phones[0], "open", server.key, mechanism="first-price")
        for number, phone in enumerate(phones):
            stack.callback(phone.close)
            token = post(phone, "join", nickname=f"s{number}")["token"]
            assert post(phone, "report", token, round=1, bid=number)["bid"] == number


# The game asks for every address, and is given loopback. Its one adapter is made up.
ON_A_NETWORK = """import copm_agents.classroom.game.launch as launch, pathlib
real = launch.listen
launch.listen = lambda host, port: (pathlib.Path("asked").write_text(host), real("127.0.0.1", port))[1]
launch.network_addresses = lambda: ["127.0.0.1"]"""


@pytest.mark.parametrize(("options", "host"), [(["--network"], "127.0.0.1"), (["--address", "localhost"], "localhost")])
@pytest.mark.slow
def test_the_qr_code_leads_a_phone_to_the_game(open_page, options, host):
    server = Server(ON_A_NETWORK, options)
    try:
        picture = open_page(server.teacher_link, 1280).locator(".join img").screenshot()
        [code] = pytest.importorskip("zxingcpp").read_barcodes(Image.open(io.BytesIO(picture)))
        assert code.text == f"http://{host}:{server.port}/" and Path("asked").read_text() == "0.0.0.0"
        assert "token" in httpx.post(f"{code.text}api/join", json={"nickname": "a"}, trust_env=False).json()
    finally:
        server.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows sends no such signal")
@pytest.mark.slow
def test_ctrl_c_does_not_wait_for_a_body_that_never_comes(server):
    httpx.get(server.link, trust_env=False, timeout=30)
    with socket.create_connection((LOOPBACK, server.port)) as phone:
        phone.sendall(b"POST /api/join HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{")
        httpx.get(server.link, trust_env=False, timeout=30)
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
