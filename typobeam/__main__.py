"""Lets `python -m typobeam` stand in for the `typobeam` command."""

from typobeam.cli.main import main

main()
