# The diffusion varies a hundredfold with the state
domain: {x: [0, 1], y: [0, 1]}
grid: 129
time: [0, 0.5]
species:
  u:
    diffusion: 0.01 + u^2
    reaction: u*(1 - u)
    initial: exp(-20*((x - 0.3)^2 + 2*(y - 0.4)^2))
    boundary: noflux
