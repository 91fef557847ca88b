"""A quick part of benchmarks/mutations.py, and the kinds of input on which it once found a crash."""

import pytest

from gridhorizon.tasks.inputs.load import load_inputs
from support.mutants import KINDS, Mutants


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path, kind):
    mutants = Mutants(kind, tmp_path)
    assert mutants.run() == ("optimal", "")
    verdicts = {seed: mutants.verdict(seed) for seed in range(100)}
    assert {seed: message for seed, (verdict, message) in verdicts.items() if verdict == "crashed"} == {}
    assert {"refused", "optimal"} <= {verdict for verdict, _ in verdicts.values()}


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("tables/buses.csv", "80.5", "1.7e308", "column p_mw: 1.7e+308 is past the limit"),
        ("tables/lines.csv", "1.02", "1e-200", "column tap_ratio: must be at least 1e-09"),
        ("tables/lines.csv", "0,1,700000", "0,999999999,700000", "column max_new: 999,999,999 is past"),
        ("tables/lines.csv", "0,1,700000", "0,9999,700000", "past the limit of 1,000 circuits"),
        ("tables/lines.csv", "1.02,1,", "1.02,1000000,", "column existing: 1,000,000 is past"),
        ("study.yaml", "Three buses", "\\U99999999", "stands for no character"),
        ("study.yaml", "Three buses", "\\ud800", "stands for no character"),
        ("study.yaml", "[tables]", "!!binary eA==", "not valid YAML"),
        ("study.yaml", "0.03", "1e-30", "write 0 for no discounting"),
        ("study.yaml", "0.03", "1e9", "compounds past any real value"),
        ("study.yaml", "per_t: 20", "per_t: 1.7e308", "co2_price_per_t is past the limit"),
        ("study.yaml", "base_mva: 100", "base_mva: 1e-200", "base_mva must be from"),
        ("grid.m", "define_constants", "mpc.branch = ones(1e5, 13); define_constants", "more than the file"),
        ("grid.m", "define_constants", "a = zeros(1e12, 0); define_constants", "past the limit"),
        ("grid.raw", "\n110,110", "\n1e300,110", "is no real one"),
    ],
)
def test_a_number_that_no_model_can_hold_is_refused(tmp_path, file, old, new, cause):
    mutants = Mutants(file.partition("grid.")[2] or "yaml", tmp_path)
    (tmp_path / file).write_bytes(mutants.files[file].replace(old.encode(), new.encode(), 1))
    verdict, message = mutants.run()
    assert verdict == "refused" and cause in message


def test_a_vast_limit_is_no_limit(write_study):
    study = write_study(
        lines="line,from_bus,to_bus,x_pu,rating_mva\nAB,A,B,0.1,1e99",
        generators="generator,bus,p_max_mw,q_min_mvar,q_max_mvar\nG,A,100,-1e308,1e30",
    )
    case = load_inputs(study).case
    assert case["lines"]["rating_mva"].isna().all()
    assert case["generators"][["q_min_mvar", "q_max_mvar"]].isna().all(axis=None)


def test_a_negative_rate_over_an_endless_life_is_refused(write_study, faults):
    lines = "line,from_bus,to_bus,x_pu,max_new,build_cost,lifetime_years\nAB,A,B,0.1,1,5,9999"
    study = write_study("case: .\nbuild_cost_method: annuity", lines=lines)
    assert "compounds past any real value" in faults(study, {"discount_rate": -0.5})[0]
    assert load_inputs(study, {"discount_rate": -0.01}).case["lines"]["lifetime_years"][0] == 9999
