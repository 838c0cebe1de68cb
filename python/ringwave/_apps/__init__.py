"""The command: words only. Each subcommand is a module here, and `command` lists them."""
