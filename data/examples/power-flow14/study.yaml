description: The power flow of the IEEE 14-bus network, beside its published voltages
kind: power-flow
case: .
