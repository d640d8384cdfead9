"""`python -m popdyn`, which is the same as the command `popdyn`."""

import sys

from popdyn._command._main import main

if __name__ == "__main__":
    sys.exit(main())
