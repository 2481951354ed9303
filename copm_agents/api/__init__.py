"""The public functions, in a file for each thing that a user may be doing. The command line is a thin layer on them."""

import mesa  # noqa: F401 - first, since it looks through every module loaded before it
