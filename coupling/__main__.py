"""`python -m coupling` is the `ferel` command."""

from coupling.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
