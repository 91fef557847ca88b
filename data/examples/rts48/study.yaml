description: Two RTS-24 areas, dispatched under exact AC to survive four line outages
kind: secure-dispatch
case: .

network: ac
security:
  mode: corrective
  outages: ["1-25", "2-6", "25-27", "2-26"]
