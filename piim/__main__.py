"""`python -m piim` is the command `piim`."""

from piim.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
