"""The arguments with which every command names its data."""

import argparse

from bayes_allprior.portfolio import Portfolio
from bayes_allprior.readers import read


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the input file and the flags that say how to read it."""
    parser.add_argument("file", metavar="FILE", help="the losses")
    parser.add_argument("--prior-years", metavar="FILE", help="premium of the Prior row's years")


def read_input(args: argparse.Namespace) -> Portfolio:
    """Read the portfolio that the parsed arguments name."""
    return read(args.file, args.prior_years)
