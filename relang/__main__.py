"""`python -m relang`."""

import sys

from relang.frontends.cli import main

sys.exit(main())
