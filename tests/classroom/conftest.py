import pytest

from tests.classroom.room import Room
from tests.classroom.server import Server


@pytest.fixture
def room():
    room = Room()
    with room.client:
        yield room
    room.game.close()


@pytest.fixture
def server():
    server = Server()
    yield server
    server.kill()
