"""`help()` is enough: each public name describes its parameters and has an example that runs."""

import doctest
import inspect
import re
import shlex

import pytest

import copm_agents as copm
from copm_agents.cli.help import EXAMPLES


@pytest.mark.parametrize("name", copm.__all__)
def test_a_public_name_describes_its_parameters_and_result(name):
    public = getattr(copm, name)
    text = inspect.getdoc(public)
    described = {word.strip("* ") for line in re.findall(r"(?m)^(\S.*) : ", text) for word in line.split(",")}
    if inspect.isfunction(public) or "Parameters\n---" in text:
        assert described == set(inspect.signature(public).parameters)
    assert "Returns\n---" in text or inspect.isclass(public)


@pytest.mark.slow
@pytest.mark.parametrize("name", copm.__all__)
def test_a_public_names_example_runs(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(copm, name)), {"copm": copm}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("command", EXAMPLES)
def test_a_commands_help_ends_with_an_example_that_uses_its_options(cli, command):
    text = cli(command, "--help").out
    assert text.rstrip().endswith(EXAMPLES[command])
    assert all(word in text.rpartition("Example")[0] for word in shlex.split(EXAMPLES[command]) if word[:2] == "--")
