import gridhorizon
from support.rts79 import EUE_MWH, LOLE_H, write_rts79


def test_lost_load_is_within_three_standard_errors_of_the_exact_convolution(reference, tmp_path):
    study = write_rts79(reference / "rts79", tmp_path)
    summary = gridhorizon.run(study, direct=True, cache=False, out=tmp_path / "run").summary
    assert summary["status"] == "optimal" and summary["eue_mwh_error"] <= 0.02 * summary["eue_mwh"]
    assert abs(summary["lole_h"] - LOLE_H) <= 3 * summary["lole_h_error"]
    assert abs(summary["eue_mwh"] - EUE_MWH) <= 3 * summary["eue_mwh_error"]
