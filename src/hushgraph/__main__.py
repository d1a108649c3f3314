from hushgraph.cli import main

main()
