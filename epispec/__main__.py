from epispec.cli import main

main()
