description: Voltage stability against the cost of curtailing, after the IEEE 118-bus network loses a unit
kind: curtailment
case: .

security:
  outages: [G5]
curtailment:
  # The cost is about a thousand times the indicator, so the curve bends only near 1.
  weights: [0.001, 0.9, 0.99, 0.995, 0.9999, 0.99999, 0.999999]
  source_reactance_pu: 0.2 # every contracted bus has a unit, and an ideal one would hold its indicator at 0
