"""`python -m deconvcli`."""

from deconvcli.cli.main import main

if __name__ == "__main__":
    main()
