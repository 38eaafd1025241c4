"""Regular expressions that cost nothing until a file needs them."""

import re
from functools import cached_property


class Pattern:
    """Compiles on first use, since the long ones would add a tenth to the start of every command."""

    def __init__(self, text: str, flags: int = 0) -> None:
        self.text, self._flags = text, flags

    @cached_property
    def compiled(self) -> re.Pattern[str]:
        return re.compile(self.text, self._flags)
