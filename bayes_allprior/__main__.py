"""Run the command as ``python -m bayes_allprior``."""

from bayes_allprior.cli import main

raise SystemExit(main())
