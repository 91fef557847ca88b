description: Garver's 6-bus system, generators and lines over five years
kind: expansion
case: .

network: linear-ac
losses: false
gap: 1.0e-6 # the next best plan costs only 0.0006% more

years: [1, 2, 3, 4, 5]
demand_growth:
  p: [0.08, 0.10, 0.20, 0.25]
  q: 0.10
discount_rate: 0.05
hours_per_year: 1 # as in the source; use 8760 with costs in one currency unit
