name: patchy
description: Allen-Cahn with diffusion that varies, and a wall of each kind.
domain: {x: [0, 1], y: [0, 1]}
grid: [129, 129]
time: [0, 3]
species:
  u:
    diffusion: 0.1*(1 + x*y + sin(3*x))
    reaction: 10*u*(1 - u^2)
    initial: 0
    boundary: {left: {dirichlet: sin(6*t)*(1 + y)/2}, right: {neumann: y*sin(3*t)}, bottom: {robin: [2, 1, sin(2*t)^2]}, top: noflux}
