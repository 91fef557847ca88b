description: The IEEE 24-bus RTS with lines, generators and capacitors to build, from 2030 to 2044
kind: expansion
case: .

network: linear-ac
losses: true
gap: 0.002

years: [2030, 2035, 2040]
end_year: 2044
demand_growth:
  p: 0.025
discount_rate: 0.06
build_cost_method: annuity
policy:
  co2_price_per_t: 20
