description: A made-up country leaves coal for wind, sun, batteries and seasonal hydrogen, under a falling CO2 cap
kind: expansion
case: .
currency: EUR

network: dc
losses: true
method: monolithic
gap: 0.001

years: [2030, 2035, 2040]
end_year: 2044
demand_growth:
  p: 0.01
discount_rate: 0.05
build_cost_method: annuity
policy:
  co2_cap_t: { 2030: 2500000, 2035: 700000, 2040: 50000 }

profiles:
  load:
    - { file: load.parquet, unit: percent }
  availability:
    - { file: weather.parquet, unit: percent }
  representative_days: 12
  hours_per_period: 4
