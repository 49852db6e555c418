#!/usr/bin/env python
"""Django's command line for the site in this checkout; `partialgc-site` once installed."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parent / "platform"))
    from partialgc_site.manage import main

    main()
