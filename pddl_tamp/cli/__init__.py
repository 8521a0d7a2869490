"""The command line: one thin module a command. Each imports the work only when it runs, to keep --help fast."""
