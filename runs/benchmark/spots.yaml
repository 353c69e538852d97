name: spots
description: Gray-Scott spots from a smooth seed.
domain: {x: [0, 2.5], y: [0, 2.5]}
grid: [256, 256]
time: [0, 500]
definitions:
  seed: exp(-60*((x - 1.2)^2 + 2*(y - 1.3)^2))/4
species:
  u: {diffusion: 8e-5, reaction: 0.024*(1 - u) - u*v^2, initial: 1 - 2*seed, boundary: periodic}
  v: {diffusion: 4e-5, reaction: u*v^2 - 0.084*v, initial: seed, boundary: periodic}
