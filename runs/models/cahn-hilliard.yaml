# Benchmark 1b of NIST's PFHub. The free energy has the density rho (c - a)^2 (b - c)^2 + kappa |grad c|^2/2, and mu is its variation.
name: cahn-hilliard
description: A mixture that separates into two phases.
domain: {x: [0, 200], y: [0, 200]}
grid: [161, 161]
order: 6
time: [0, 200]
parameters: {M: 5, kappa: 2, rho: 5, a: 0.3, b: 0.7}
species:
  c:
    diffusion: {mu: M}
    initial: 0.5 + 0.01*(cos(0.105*x)*cos(0.11*y) + (cos(0.13*x)*cos(0.087*y))^2 + cos(0.025*x - 0.15*y)*cos(0.07*x - 0.02*y))
    boundary: noflux
  mu:
    algebraic: true
    reaction: 2*rho*(c - a)*(b - c)*(a + b - 2*c) - kappa*laplace(c) - mu
    boundary: noflux
