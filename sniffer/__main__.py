import sys

from sniffer.cli.main import main

sys.exit(main())
