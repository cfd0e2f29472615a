import sys

from dftvg.cli import main

sys.exit(main())
