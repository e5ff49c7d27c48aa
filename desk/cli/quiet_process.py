"""The desk command with only its warnings logged. The demo's ports already report each login that its exchange sees."""

from cfedesk.infra.logs import log_without_django
from desk.cli.main import main
from desk.runtime.supervisor import heartbeat

if __name__ == "__main__":
    log_without_django()
    heartbeat.start()
    main()
