"""The ppp-comp command: one file a subcommand."""
