"""`python -m ringwave` runs the command."""

import sys

from ringwave._apps.command import program

sys.exit(program())
