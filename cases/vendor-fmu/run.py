"""A vendor's FMU without source is validated against simulated tests, and then corrected."""

import argparse
import io
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import pandas as pd
from scipy import signal

from plantfit import cli
from plantfit.compile import build_fmu
from plantfit.files import write_whole

HERE = Path(__file__).parent
AS_BUILT = {"Kp": 12, "Ti": 2.5, "Te": 0.3, "Tdo": 6}
STEPS = {"step-up.csv": 0.05, "step-down.csv": -0.03}
RATED_KV, NOISE_KV = 15, 0.003


def vendors_fmu() -> bytes:
    """Return an FMU with only a binary and a description, which does not name plantfit as its maker."""
    delivered = io.BytesIO()
    with (
        ZipFile(build_fmu("Regulator", [HERE / "Regulator.mo"]).path) as ours,
        ZipFile(delivered, "w") as fmu,
    ):
        description = ElementTree.fromstring(ours.read("modelDescription.xml"))
        description.set("generationTool", "a vendor's tool")
        for parent in description.findall("*[SourceFiles]"):
            parent.remove(parent.findall("SourceFiles")[0])
        fmu.writestr("modelDescription.xml", ElementTree.tostring(description, "UTF-8", xml_declaration=True))
        for name in ours.namelist():
            if name.startswith("binaries/"):
                fmu.writestr(name, ours.read(name))
    return delivered.getvalue()


def simulated_test(step: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return the built plant's response to a step at 1 s, from its transfer function: it meets no limit."""
    gain, integral_time, exciter_lag, field_lag = AS_BUILT.values()
    forward = gain * np.array([integral_time, 1])
    lags = np.polymul([integral_time, 0], np.polymul([exciter_lag, 1], [field_lag, 1]))
    time, before = np.arange(500) / 50, 50
    _, response = signal.step((forward, np.polyadd(lags, forward)), T=time[:-before])
    voltage = RATED_KV * (1 + step * np.pad(response, (before, 0))) + rng.normal(0, NOISE_KV, len(time))
    return pd.DataFrame({"time": time, "kV": voltage.round(4)})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/vendor-fmu"))
    out, rng = parser.parse_args().out, np.random.default_rng(0)
    case = out / "vendor.toml"
    records = {out / name: simulated_test(step, rng).to_csv(index=False) for name, step in STEPS.items()}
    write_whole({**records, out / "vendor.fmu": vendors_fmu(), case: (HERE / case.name).read_bytes()})

    print("As delivered:")
    code = cli.main(["validate", str(case), "--out", str(out / "delivered")])
    if code > 1:
        return code
    print("\nCorrected:")
    return cli.main(["fit", str(case), "--out", str(out / "corrected")])


if __name__ == "__main__":
    raise SystemExit(main())
