name: spots-3d
description: A Gray-Scott shell from a smooth seed.
domain: {x: [0, 1.2], y: [0, 1.2], z: [0, 1.2]}
grid: [64, 64, 64]
time: [0, 100]
definitions:
  seed: exp(-60*((x - 0.6)^2 + 2*(y - 0.62)^2 + 1.5*(z - 0.58)^2))/2
species:
  u: {diffusion: 8e-5, reaction: 0.024*(1 - u) - u*v^2, initial: 1 - seed, boundary: periodic}
  v: {diffusion: 4e-5, reaction: u*v^2 - 0.084*v, initial: seed, boundary: periodic}
