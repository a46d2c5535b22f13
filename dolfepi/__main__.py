"""`python -m dolfepi`."""

from dolfepi.cli.main import main

main()
