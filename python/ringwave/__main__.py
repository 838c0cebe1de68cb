import sys

from ringwave._apps.command import main

sys.exit(main())
