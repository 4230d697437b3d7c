"""The methods behind `Panel`. Each gives S under several lights, and its slopes."""
