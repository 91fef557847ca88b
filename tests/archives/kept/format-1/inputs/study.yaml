case: .
network: dc
years: [1, 2, 3]
demand_growth: {p: 0.2}
hours_per_year: 1
gap: 1.0e-6
ac_check: none
reasons: false
