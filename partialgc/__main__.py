from partialgc.cli import main

main()
