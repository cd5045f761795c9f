"""``python -m rhf``: the same as the ``rhf`` command."""

from rhf.cli import main

if __name__ == "__main__":
    main(prog_name="rhf")
