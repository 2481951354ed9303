import pytest

from tests.classroom.room import Room


@pytest.fixture
def room():
    room = Room()
    with room.client:
        yield room
    room.game.close()
