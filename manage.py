#!/usr/bin/env python
"""Django's command line for the site in this checkout; `partialgc-site` once installed."""

import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parent
    sys.path += [str(root / "platform"), str(root / "protocol")]
    from partialgc_site.manage import main

    main()
