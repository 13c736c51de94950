"""python -m scapy_ppp_comp"""

import sys

from .cli.main import main

sys.exit(main())
