# The Euler equations with one Arrhenius reaction, in units of the fresh gas and of the length in which half of it burns. The constants are known as those
# of Henrick, Aslam and Powers (2006), for which the wave is stable. It starts close to the steady wave at the
# Chapman-Jouguet speed D: the share of fuel behind the shock is a guess, and the conservation laws give the rest.
# The species are the densities of mass, momentum, energy and unburnt gas.
name: detonation
description: A detonation in one dimension.
domain: {x: [0, 100]}
grid: 1001
time: [0, 12]
parameters: {gamma: 1.2, Q: 50, Ea: 25, k: 35.955584760859722}
definitions:
  D: sqrt(gamma + Q*(gamma^2 - 1)/2) + sqrt(Q*(gamma^2 - 1)/2)
  depth: 10.05 - x
  share0: sech(1.317*max(depth, 0))
  p0: 1 + (depth > 0)*(D^2 - gamma)/(1 + gamma)*(1 + sqrt(share0))
  v0: (p0 - 1)/D
  rho0: D/(D - v0)
  v: m/rho
  p: (gamma - 1)*(E - m*v/2 - Q*fuel)
wave_speed: abs(v) + sqrt(gamma*p/rho)
species:
  rho:
    flux: m
    initial: rho0
    boundary: outflow
  m:
    flux: m*v + p
    initial: rho0*v0
    boundary: outflow
  E:
    flux: (E + p)*v
    initial: p0/(gamma - 1) + rho0*(v0^2/2 + Q*share0)
    boundary: outflow
  fuel:
    flux: fuel*v
    reaction: -k*fuel*exp(-Ea*rho/p)
    initial: rho0*share0
    boundary: outflow
