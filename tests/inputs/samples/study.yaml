# Every form of value: text, numbers, lists, groups and an alias.
name: three
description: "Three buses"
kind: expansion
case: [tables]
network: dc
losses: false
base_mva: 100
years: [2030]
end_year: 2034
demand_growth: {p: &rate 0.03}
discount_rate: *rate
value_of_lost_load: 1e4
gap: 0.001
build_cost_method: annuity
build_limits:
  lines_total: 1
  budget_per_year: {2030: 5000000}
reserve_margin: {min: 0.1}
policy:
  co2_price_per_t: 20
security:
  outages:
    - BC
ac_check: none
reasons: false
