"""The largest inputs that we take. Each is checked before the memory is spent; docs/own-data.md lists them."""

from copm_agents.errors import CopmError

USERS = 10_000_000
CLOUDLETS = 5_000
LINKS = 200_000
COLUMNS = 500
USER_FILE_BYTES = 2_000_000_000
OTHER_FILE_BYTES = 20_000_000
WORKBOOK_BYTES = 500_000_000
SETTINGS_FILE_BYTES = 1_000_000
STUDY_RUNS = 200_000
LEARNING_ROUNDS = 5_000_000
# Within these, no product or quotient in the formulas can overflow.
LARGEST = 1e15
SMALLEST_SPEED = 1e-9


def enforce(amount: float, most: int, what: str, where: str, remedy: str) -> None:
    if amount > most:
        raise CopmError(f"{where}: more than the limit of {most:,} {what}; {remedy}")
