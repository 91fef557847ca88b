description: Regulation reserve of three units on five buses, for every line and unit outage
kind: reserve
case: .

flow_limit: mw
security:
  outages: all
