# The shipped belousov-zhabotinsky with wider fronts (eps and q are five times as large), from a smooth broken wave, for a little over one turn.
name: oregonator
description: A Belousov-Zhabotinsky spiral from a smooth start.
domain: {x: [0, 0.6], y: [0, 0.6]}
grid: [129, 129]
time: [0, 3.5]
parameters: {eps: 5e-2, mu: 1e-5, f: 1.6, q: 1e-2}
definitions:
  across: cos(pi*x/0.6)
  half: (1 + tanh(5*cos(pi*y/0.6)))/2
  rest: q*(f + 1)/(f - 1)
  b0: rest + 0.6*exp(-25*across^2)*half
  c0: rest + 0.075*(1 + tanh(5*across))*half
species:
  a: {diffusion: 2.5e-3, reaction: (f*c - q*a - a*b)/mu, initial: f*c0/(q + b0), boundary: noflux}
  b: {diffusion: 2.5e-3, reaction: (q*a - a*b + b*(1 - b))/eps, initial: b0, boundary: noflux}
  c: {diffusion: 1.5e-3, reaction: b - c, initial: c0, boundary: noflux}
