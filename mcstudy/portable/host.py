"""Which operating system this is. Read it at the time of the call, so that tests can stand in another."""

import sys

WINDOWS: bool = sys.platform == "win32"
