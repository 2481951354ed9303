"""Following a refusal as a user would: by pasting the settings that it offers."""

import re
import tomllib

import pytest

import copm_agents as copm


def refusal(call, *arguments, **keywords):
    with pytest.raises(copm.CopmError) as refused:
        call(*arguments, **keywords)
    return str(refused.value)


def offered(message):
    """Each setting in the message, as the changes that `copm.load` takes."""
    found = re.findall(r"((?:users|cloudlets|links|tracks)\.[\w.]+) = (\{.*?\}|\[.*?\]|\".*?\"|\d+)", message)
    return [{key: tomllib.loads(f"v = {value}")["v"]} for key, value in found]
