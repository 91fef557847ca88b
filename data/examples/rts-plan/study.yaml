description: The 73-bus RTS with lines, gas, wind, solar and storage to build, under line N-1
kind: expansion
case: .

network: linear-ac
gap: 0.01
security:
  outages: lines
  mode: corrective

years: [2030, 2034, 2038, 2042]
end_year: 2045
demand_growth:
  p: 0.025
discount_rate: 0.06
build_cost_method: annuity
policy:
  co2_price_per_t: { 2030: 20, 2034: 30, 2038: 40, 2042: 50 }
