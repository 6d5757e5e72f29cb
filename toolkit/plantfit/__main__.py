"""`python -m plantfit`"""

from plantfit.cli import main

raise SystemExit(main())
