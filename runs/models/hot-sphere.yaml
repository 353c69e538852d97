# A glowing ball of stainless steel cools by radiation and convection, in SI units. The steel's density, heat capacity and conductivity are those
# of EN 12524, for room temperature; the other values are examples.
name: hot-sphere
description: A sphere that cools through a nonlinear flux at its surface.
domain: {x: [0, 0.05]}
geometry: spherical
grid: 41
order: 6
time: [0, 1200]
parameters: {density: 7900, cp: 460, k: 17, emissivity: 0.8, h: 15, ambient: 293.15, sigma: 5.670374419e-8}
species:
  T:
    capacity: density*cp
    diffusion: k
    initial: 1400
    boundary:
      left: noflux
      right: {influx: emissivity*sigma*(ambient^4 - T^4) + h*(ambient - T)}
