# Smog over a town, in ppm, minutes and metres, from midnight. The 25 reactions, their constants and the start are those of Verwer's model of air
# pollution (1994), the problem POLLU of the Test Set for IVP Solvers. Here the sun drives the reactions of light, and the air mixes more by day.
# The mixing, the traffic, the uptake by the ground and the depth of the polluted layer are examples.
name: air-column
description: Two days of photochemical smog in a column of air.
domain: {x: [0, 1500]}
grid: 101
stretch: {x: s*(1 + s)/2}
order: 6
time: [0, 2*day]
parameters: {day: 1440, depth: 60, emission: 0.015, uptake: 0.3}
tables:
  traffic: {points: [[0, 0.1], [5, 0.1], [8, 1], [10, 0.5], [15, 0.5], [17.5, 0.9], [21, 0.3], [24, 0.1]]}
definitions:
  sun: max(0, -cos(2*pi*t/day))
  mixing: 60*(0.5 + 100*sun*(x/400 + 0.05)*exp(-(x/450)^2))
  plume: exp(-(x/depth)^2)
  exhaust: emission*traffic(mod(t/60, 24))
species:
  NO2: &air {diffusion: mixing, initial: 0, boundary: noflux}
  NO: {<<: *air, initial: 0.2*plume, boundary: {left: {influx: exhaust}, right: noflux}}
  O3: {<<: *air, initial: 0.04, boundary: {left: {influx: -uptake*O3}, right: noflux}}
  HCHO: {<<: *air, initial: 0.1*plume, boundary: {left: {influx: 2*exhaust}, right: noflux}}
  CO: {<<: *air, initial: 0.3*plume}
  ALD: {<<: *air, initial: 0.01*plume}
  SO2: {<<: *air, initial: 0.007*plume}
  PAN: *air
  HNO3: *air
  O3P: *air
  HO2: *air
  OH: *air
  MEO2: *air
  C2O3: *air
  CO2: *air
  CH3O: *air
  O1D: *air
  SO4: *air
  NO3: *air
  N2O5: *air
reactions:
  - {equation: NO2 -> NO + O3P, k: 0.35*sun}
  - {equation: NO + O3 -> NO2, k: 26.6}
  - {equation: HO2 + NO -> NO2 + OH, k: 1.23e4}
  - {equation: HCHO -> 2 HO2 + CO, k: 8.6e-4*sun}
  - {equation: HCHO -> CO, k: 8.2e-4*sun}
  - {equation: HCHO + OH -> HO2 + CO, k: 1.5e4}
  - {equation: ALD -> MEO2 + HO2 + CO, k: 1.3e-4*sun}
  - {equation: ALD + OH -> C2O3, k: 2.4e4}
  - {equation: C2O3 + NO -> NO2 + MEO2 + CO2, k: 1.65e4}
  - {equation: C2O3 + NO2 <-> PAN, k: [9e3, 0.022]}
  - {equation: MEO2 + NO -> CH3O + NO2, k: 1.2e4}
  - {equation: CH3O -> HCHO + HO2, k: 1.88}
  - {equation: NO2 + OH -> HNO3, k: 1.63e4}
  - {equation: O3P -> O3, k: 4.8e6}
  - {equation: O3 -> O1D, k: 3.5e-4*sun}
  - {equation: O3 -> O3P, k: 0.0175*sun}
  - {equation: O1D -> 2 OH, k: 1e8}
  - {equation: O1D -> O3P, k: 4.44e11}
  - {equation: SO2 + OH -> SO4 + HO2, k: 1240}
  - {equation: NO3 -> NO, k: 2.1*sun}
  - {equation: NO3 -> NO2 + O3P, k: 5.78*sun}
  - {equation: NO2 + O3 -> NO3, k: 0.0474}
  - {equation: NO3 + NO2 <-> N2O5, k: [1780, 3.12]}
outputs:
  ground_ozone: at(O3, 2)
  nitrogen: integral(NO + NO2 + NO3 + 2*N2O5 + PAN + HNO3)
