description: Voltage stability against the cost of curtailing, after the IEEE 30-bus network loses a unit
kind: curtailment
case: .

security:
  outages: [G3]
curtailment:
  # The cost is about a hundred times the indicator, so the curve bends only near 1.
  weights: [0.001, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 0.9999, 0.99999]
  source_reactance_pu: 0.2
