import sys

from ringwave._apps.command import program

sys.exit(program())
