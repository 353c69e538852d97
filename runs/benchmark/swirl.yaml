# A blob in a vortex. The cell Peclet number is the largest speed times the spacing, over the diffusion.
domain: {x: [0, 1], y: [0, 1]}
grid: 129
time: [0, 0.5]
parameters: {peclet: 1}
species:
  u:
    diffusion: dx/peclet
    velocity: [sin(pi*x)*cos(pi*y), -cos(pi*x)*sin(pi*y)]
    initial: exp(-100*((x - 0.3)^2 + (y - 0.4)^2))
    boundary: noflux
