# u' = (u^m)_xx with the similarity solution that is known as Barenblatt's. The diffusion vanishes ahead of the front, which so has a finite speed.
name: porous-medium
description: A gas that spreads through a porous medium, with its exact solution.
domain: {x: [-8, 8]}
grid: 801
time: [1, 10]
parameters: {m: 2}
definitions:
  k: 1/(m + 1)
species:
  u:
    diffusion: m*u^(m - 1)
    exact: t^-k*max(1 - k*(m - 1)/(2*m)*x^2/t^(2*k), 0)^(1/(m - 1))
    boundary: noflux
