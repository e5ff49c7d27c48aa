"""`python -m desk`, which runs the `desk` command."""

from desk.cli.main import main

main()
