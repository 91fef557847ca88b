description: The IEEE 30-bus system, generators and lines over ten years
kind: expansion
case: .

network: linear-ac
losses: false

years: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
demand_growth:
  p: 0.025
discount_rate: 0.05
hours_per_year: 1 # as in the source; use 8760 with costs in one currency unit

build_limits:
  generators_per_year: 1
  lines_per_year: 1
