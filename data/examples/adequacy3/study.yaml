description: Lost load in two areas with a battery, from sampled forced outages
kind: adequacy
case: .
adequacy:
  precision: 0.1
