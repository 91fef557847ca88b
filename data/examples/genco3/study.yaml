description: A company's three units for one hour, under every line outage
kind: genco
case: .

gap: 1.0e-6
ac_check: none # the source is a DC study, with no reactive data
genco:
  price_per_mwh: 25
