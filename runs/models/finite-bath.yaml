# A slab takes up a solute from a stirred bath, in SI units; x = 0 is the slab's middle. The bath holds `ratio` times the slab's volume.
# The exact solution is a series in the roots q of tan q = -ratio q. Its first 6 terms are within 1e-12 of it from D t/L^2 = 0.07 on.
name: finite-bath
description: A slab in a stirred bath of limited volume.
domain: {x: [0, L]}
grid: 41
order: 6
time: [0, 0.5*L^2/D]
parameters: {L: 1e-3, D: 2e-10, c0: 25, ratio: 1.5}
definitions:
  # Newton's method for the n-th root, written as q = n pi - atan(ratio q)
  improve(n, q): q - (q + atan(ratio*q) - n*pi)/(1 + ratio/(1 + (ratio*q)^2))
  root(n): improve(n, improve(n, improve(n, improve(n, improve(n, (n - 0.5)*pi)))))
  term(q, s): 2*ratio/(1 + ratio + (ratio*q)^2)*cos(q*s)/cos(q)*exp(-q^2*D*t/L^2)
  series(s): c0*(ratio/(1 + ratio) + term(root(1), s) + term(root(2), s) + term(root(3), s) + term(root(4), s) + term(root(5), s) + term(root(6), s))
species:
  slab:
    diffusion: D
    initial: 0
    boundary: {left: noflux, right: {dirichlet: bath}}
    exact: series(x/L)
  bath:
    lumped: true
    reaction: -influx(slab, right)/(ratio*L)
    initial: c0
    exact: series(1)
outputs:
  absorbed: integral(slab)
