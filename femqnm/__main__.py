"""`python -m femqnm` is the `femqnm` command."""

from femqnm.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
