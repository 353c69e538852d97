# Cells u climb the gradient of a signal v that they make. The equations are those of arXiv:1108.0255.
# The uniform state is unstable for chi > (sqrt(D) + sqrt(r))^2.
name: keller-segel
description: Chemotaxis with logistic growth, in which cells gather in spots.
domain: {x: [0, 25], y: [0, 25]}
grid: [129, 129]
order: 6
time: [0, 40]
parameters: {D: 1, r: 1, chi: 5}
species:
  u:
    diffusion: D
    velocity: [chi*v_x, chi*v_y]
    reaction: r*u*(1 - u)
    initial: 1
    boundary: noflux
  v:
    diffusion: 1
    reaction: u - v
    initial: 1 + 0.1*exp(-((x - 10)^2 + (y - 13)^2)/4)
    boundary: noflux
