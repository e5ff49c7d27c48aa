"""The desk command with only its warnings logged. The demo's ports already report each login that its exchange sees."""

import logging

from desk.cli.main import main

if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    main()
