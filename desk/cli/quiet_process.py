"""The desk command with only its warnings logged. The demo's ports already report each login that its exchange sees."""

from backbone.logs import log_without_django
from desk.cli.main import main
from desk.supervisor import pulse

if __name__ == "__main__":
    log_without_django()
    pulse.start()
    main()
