from otswarm.cli.main import main

main()
