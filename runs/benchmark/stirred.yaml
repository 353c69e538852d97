name: stirred
description: A population that grows in a periodic array of vortices.
domain: {x: [0, 1], y: [0, 1]}
grid: [128, 128]
time: [0, 1]
species:
  u:
    diffusion: 2e-3
    velocity: [sin(2*pi*y), sin(2*pi*x)]
    reaction: 2*u*(1 - u)
    initial: exp(3*(cos(2*pi*(x - 0.3)) + cos(2*pi*(y - 0.4)) - 2))
    boundary: periodic
