# One Arrhenius reaction: u is the temperature and 1 + alpha - u the fuel. The corner heats slowly, ignites, and sends out a flame.
# Constants, box and walls are those of ponio/demos/combustion2d.cpp in hpc-maths/ponio on GitHub. Its exponent lacks the activation
# energy delta, without which nothing ignites.
name: hot-spot
description: A combustion hot spot that ignites and sends out a sharp front.
domain: {x: [0, 1], y: [0, 1]}
grid: [257, 257]
order: 6
time: [0, 0.3]
parameters: {D: 1, R: 5, alpha: 1, delta: 20}
species:
  u:
    diffusion: D
    reaction: R/(alpha*delta)*(1 + alpha - u)*exp(delta*(1 - 1/u))
    initial: 1
    boundary: {left: noflux, bottom: noflux, right: {dirichlet: 1}, top: {dirichlet: 1}}
