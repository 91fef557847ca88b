"""The data of a study: its keys, its tables, and the loads of each year, scenario and period."""
