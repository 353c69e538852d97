# Kinetics, constants and the crossed start follow the FitzHugh-Nagumo examples of BeatBox (beatbox-heart/beatbox-public on GitHub,
# src/fhncub.c and fhn3_PositiveTension.bbs), which credits Winfree, Chaos 1 (1991) 303. The start's edges are smoothed here.
name: fitzhugh-nagumo
description: A FitzHugh-Nagumo spiral wave in an excitable medium.
domain: {x: [-40, 40], y: [-40, 40]}
grid: [257, 257]
order: 8
time: [0, 50]
parameters: {eps: 0.3, beta: 0.71, gamma: 0.5, D: 1}
species:
  u:
    diffusion: D
    reaction: (u - u^3/3 - v)/eps
    initial: -1.7*tanh(x)
    boundary: noflux
  v:
    reaction: eps*(u + beta - gamma*v)
    initial: -0.7*tanh(y)
