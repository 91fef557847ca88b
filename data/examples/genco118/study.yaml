description: A company's 36 units on the IEEE 118-bus network, for 24 hours and five outages
kind: genco
case: .

gap: 1.0e-5
ac_check: none # the source is a DC study
genco:
  company: genco
security:
  outages: ["109-110", "82-96", "69-77", "19-20", "56-58"]
