# u' = -u u_x - u_xx - u_xxxx, with w = u_xx. The domain, the start and the end are those of the program kursiv.m, which credits Kassam and Trefethen.
name: kuramoto-sivashinsky
description: Cellular chaos on a flame front.
domain: {x: [0, 32*pi]}
grid: 512
order: 6
time: [0, 150]
species:
  u:
    flux: u^2/2
    diffusion: {w: -1}
    reaction: -w
    initial: cos(x/16)*(1 + sin(x/16))
    boundary: periodic
  w:
    algebraic: true
    reaction: laplace(u) - w
    boundary: periodic
