"""The IEEE RTS-79 units and hourly loads, at one bus, as a study of adequacy."""

import pandas as pd

LOLE_H, EUE_MWH = 9.39418, 1176.30
"""By exact convolution."""


def write_rts79(source, folder):
    """Its 8,736 hours are periods, which count once each. Profiles would be scaled to 365 days."""
    units, load = pd.read_csv(source / "units.csv"), pd.read_csv(source / "load.csv")
    rate = (1 - units["availability"]).round(6)
    tables = {
        "buses": {"bus": ["all"], "p_mw": [1000]},
        "generators": {
            "generator": "U" + units["capacity_mw"].astype(str),
            "bus": "all",
            "p_max_mw": units["capacity_mw"],
            "existing": units["count"],
            "outage_rate": rate,
            "repair_h": rate * units["mtbf_h"],
        },
        "periods": {
            "period": load["hour"],
            "hours": 1,
            "duration_h": 1,
            "load_factor": load["load_mw"] / 1000,
        },
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return {"kind": "adequacy", "case": str(folder), "adequacy": {"precision": 0.02}}
