"""The largest inputs that we take. Each is checked before the memory is spent; docs/data-reference.md lists them."""

from copm_agents.errors import CopmError

USERS = 10_000_000
FIXES = 10_000_000
CLOUDLETS = 5_000
LINKS = 200_000
BIDDERS = 1_000
BIDDER_TYPES = 8  # in an equilibrium
COALITIONS = 5_000
PRIVATE_COMBINATIONS = 2_000  # for one bidder, owner or coalition
GRID_BIDS = 100_000
GRID_CELLS = 40_000_000  # bidders times tables, in a proof on a grid
KNAPSACK_SETS = 10_000_000  # that knapsack-vcg keeps
DRAWS = 100_000
COLUMNS = 500
NESTING = 32
USER_FILE_BYTES = 2_000_000_000
OTHER_FILE_BYTES = 20_000_000
JSON_BYTES = 200_000_000  # in one document, which has to be held whole
WORKBOOK_BYTES = 500_000_000
SETTINGS_FILE_BYTES = 1_000_000
PLUGIN_FILES = 200
FUTURES = 100_000
PROOF_PAIRS = 8
PROOF_REQUESTS = 4
GROUP = 10  # requests that slot-vcg plans for together
OWNERS = 1_000_000
ATTRIBUTES = 20
QUEUE = 500  # requests that a slot mechanism has deferred
STUDY_RUNS = 200_000
LEARNING_ROUNDS = 5_000_000
# Within these, no product or quotient in the formulas can overflow.
LARGEST = 1e15
SMALLEST_SPEED = 1e-9


def enforce(amount: float, most: int, what: str, where: str, remedy: str) -> None:
    if amount > most:
        raise CopmError(f"{where}: more than the limit of {most:,} {what}; {remedy}")


def enforce_nesting(depth: int, where: str) -> None:
    enforce(depth, NESTING, "levels of nesting", where, "save it with a flatter structure")


def enforce_network(nodes: int, links: int, where: str) -> None:
    enforce(nodes, CLOUDLETS, "nodes", where, "use a smaller network")
    enforce(links, LINKS, "links", where, "use a smaller network")


def file_bytes(table: str) -> int:
    return USER_FILE_BYTES if table in ("users", "tracks") else OTHER_FILE_BYTES
