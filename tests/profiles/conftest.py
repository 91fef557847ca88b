import itertools

import pandas as pd
import pytest
import yaml

import gridhorizon
from gridhorizon.tasks.inputs.load import load_inputs

TABLES = {
    "buses": "bus,p_mw,area\na,0,west\nb,60,east\nc,40,east\n",
    "lines": "line,from_bus,to_bus,x_pu,rating_mva\nab,a,b,0.1,\nbc,b,c,0.1,\n",
    "generators": "generator,bus,p_max_mw,cost_per_mwh\ngas,a,500,10\nwind,b,50,0\n",
}


class Folder:
    """A study of three buses in a row, to which a test adds its profiles."""

    def __init__(self, path):
        self.path, self._runs = path, itertools.count()
        (path / "case").mkdir()
        self.tables(**TABLES)

    def tables(self, **texts):
        for name, text in texts.items():
            (self.path / "case" / f"{name}.csv").write_text(text)

    def series(self, name, start="2030-01-01", **columns):
        frame = pd.DataFrame(columns)
        frame.index = pd.date_range(start, periods=len(frame), freq="h", name="timestamp")
        frame.to_csv(self.path / name)
        return name

    def study(self, profiles, **keys):
        plain = {"case": "case", "network": "dc", "ac_check": "none", "discount_rate": 0, "gap": 1e-6}
        (self.path / "study.yaml").write_text(yaml.safe_dump(plain | {"profiles": profiles} | keys))
        return self.path / "study.yaml"

    def load(self, **profiles):
        return load_inputs(self.study(profiles))

    def run(self, profiles, cache=False, **keys):
        out = self.path / f"run{next(self._runs)}"
        return gridhorizon.run(self.study(profiles, **keys), direct=True, cache=cache, out=out)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
