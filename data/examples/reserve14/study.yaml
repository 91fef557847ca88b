description: Regulation reserve of five units on 14 buses, for every line and unit outage
kind: reserve
case: .

flow_limit: mw
security:
  outages: all
