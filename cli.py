"""Run epispec from a clone: python cli.py analyze seir-holling"""

from epispec.cli import main

if __name__ == "__main__":
    main()
