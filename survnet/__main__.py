import sys

from survnet.main import main

sys.exit(main())
