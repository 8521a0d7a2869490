"""One thin module for each command, whose function `command` typer turns into its flags and help.

Each imports its work only when it runs, to keep --help fast.
"""
