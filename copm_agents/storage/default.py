"""The place for results when their user has named none."""

from dataclasses import dataclass
from pathlib import Path


@dataclass
class DefaultPath:
    """Earlier results there are kept, unless the same command made them. `earlier` is where they went."""

    path: Path
    earlier: Path | None = None

    def __fspath__(self) -> str:
        return str(self.path)
