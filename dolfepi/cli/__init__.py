"""The command line: a thin shell over dolfepi.commands."""
