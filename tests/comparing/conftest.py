import pandas as pd
import pytest

NAME = '<img src=x onerror="alert(1)"> 발전'


@pytest.fixture
def study():
    """By hand: `old` costs 50 a MWh. One new unit saves 60 x 40 for 100, and `far` 40 x 30 for 1,500."""
    generators = pd.DataFrame(
        {
            "generator": ["old", NAME, "far"],
            "bus": ["B", "B", "A"],
            "p_max_mw": [200, 60, 100],
            "cost_per_mwh": [50, 10, 20],
            "existing": [1, 0, 0],
            "max_new": [0, 1, 1],
            "build_cost": [None, 100, 1500],
        }
    )
    case = {
        "buses": pd.DataFrame({"bus": ["A", "B"], "p_mw": [0, 100]}).set_index("bus"),
        "lines": pd.DataFrame({"line": ["A-B"], "from_bus": ["A"], "to_bus": ["B"], "x_pu": [0.125]}),
        "generators": generators,
    }
    keys = {"network": "dc", "hours_per_year": 1, "discount_rate": 0, "ac_check": "none", "gap": 1e-9}
    return {"name": NAME, "case": case, **keys}
