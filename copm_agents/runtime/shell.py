"""Commands as a user can type them into this machine's shell."""

import os
import shlex
import subprocess
from collections.abc import Iterable

CMD_SPECIAL = set("&|<>^(),;")


def shell_word(word: str) -> str:
    """The word, quoted if it has to be. Windows' cmd.exe keeps single quotes, and takes only double ones."""
    if not is_windows():
        return shlex.quote(word)
    quoted = subprocess.list2cmdline([word])
    return f'"{quoted}"' if quoted == word and CMD_SPECIAL & set(word) else quoted


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(shell_word, words))


def is_windows() -> bool:
    return os.name == "nt"
