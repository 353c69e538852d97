# From the room outwards: 15 mm of gypsum plaster, 200 mm of concrete, 100 mm of polyurethane foam, and 15 mm of cement render, in SI units and degrees
# Celsius. The materials are those of EN 12524, as the Python package ht lists them; the weather and the surfaces' coefficients are examples.
name: layered-wall
description: Three winter days in a wall of four layers.
domain: {x: [0, 0.33]}
grid: 133
time: [0, 3*day]
parameters: {day: 86400, room: 20, h_inside: 8, h_outside: 25}
definitions:
  outside: -2 - 6*cos(2*pi*t/day)
  # The share of a cell that lies beyond each interface. Means over a cell keep the error of order 2, wherever the interfaces lie.
  past1: max(0, min(1, (x - 0.015)/dx + 0.5))
  past2: max(0, min(1, (x - 0.215)/dx + 0.5))
  past3: max(0, min(1, (x - 0.315)/dx + 0.5))
  plaster: 1 - past1
  concrete: past1 - past2
  foam: past2 - past3
  render: past3
species:
  T:
    capacity: 1300*1000*plaster + 2200*1000*concrete + 70*1500*foam + 1600*1000*render
    diffusion: 1/(plaster/0.57 + concrete/1.65 + foam/0.05 + render/0.8)
    initial: 10
    boundary:
      left: {influx: h_inside*(room - T)}
      right: {influx: h_outside*(outside - T)}
