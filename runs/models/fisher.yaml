# The travelling wave of speed 5 sqrt(r D/6), known as that of Ablowitz and Zeppetella. It solves the equation for any r and D.
name: fisher
description: A Fisher front, with its exact solution.
domain: {x: [-20, 60]}
grid: [801]
order: 8
time: [0, 20]
parameters: {r: 1, D: 1}
definitions:
  speed: 5*sqrt(r*D/6)
  front: (1 + exp(sqrt(r/(6*D))*(x - speed*t)))^-2
species:
  u:
    diffusion: D
    reaction: r*u*(1 - u)
    exact: front
    boundary: {dirichlet: front}
