"""`python -m ssreserve`."""

from ssreserve.cli.app import main

main()
