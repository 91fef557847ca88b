"""Load curtailment that weighs voltage stability against cost (Liu et al., eqs. 1-14)."""
