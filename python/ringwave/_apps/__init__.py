"""The command only reads flags and prints. Each subcommand is a module here, and `command` lists them."""
