import sys

from emgc.cli import main

sys.exit(main())
