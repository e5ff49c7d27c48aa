"""The `desk` command. Each module holds one subcommand, or a group of them."""
