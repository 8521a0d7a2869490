from pddl_tamp.cli.main import main

main()
