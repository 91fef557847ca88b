"""The physics of one operating state, as interchangeable Pyomo parts."""
