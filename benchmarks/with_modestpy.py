"""ModestPy's part of alternatives.py, which runs this in another environment: ModestPy needs pandas 1.

Reads the problem as JSON from the file named, and writes the outcome to modestpy.json beside it.
"""

import json
import random
import sys
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np
import pandas as pd
from modestpy import Estimation
from modestpy.fmi.model import Model


def main(file: Path) -> None:
    problem = json.loads(file.read_text())
    record = pd.DataFrame(problem["record"]).set_index("time")
    random.seed(0)
    np.random.seed(0)
    session = Estimation(
        str(file.parent),
        problem["fmu"],
        record[["dw"]],
        problem["fixed"],
        problem["ranges"],
        record[["pm"]],
        methods=("MODESTGA", "SCIPY"),
        modestga_opts={"generations": 3, "workers": 1},
        scipy_opts={"solver": "L-BFGS-B", "options": {"maxfun": 300}},
    )
    with patch.object(Model, "simulate", autospec=True, side_effect=Model.simulate) as counted:
        began = perf_counter()
        estimates = session.estimate()
        outcome = {
            "seconds": perf_counter() - began,
            "simulations": counted.call_count,
            "estimates": estimates,
        }
    file.with_name("modestpy.json").write_text(json.dumps(outcome))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
