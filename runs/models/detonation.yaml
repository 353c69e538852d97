# The Euler equations with one Arrhenius reaction, in units of the fresh gas and of the length in which half of it burns. The constants are those
# of Henrick, Aslam and Powers, J. Comput. Phys. 213 (2006) 311, for which the wave is stable. It starts as a jump to the burnt state at the
# Chapman-Jouguet speed D, and builds up its leading shock.
name: detonation
description: A detonation in one dimension.
domain: {x: [0, 80]}
grid: 801
time: [0, 10]
parameters: {gamma: 1.2, Q: 50, Ea: 25, k: 35.955584760859722}
definitions:
  D: sqrt(gamma + Q*(gamma^2 - 1)/2) + sqrt(Q*(gamma^2 - 1)/2)
  burnt_p: (1 + D^2)/(1 + gamma)
  burnt_rho: (1 + gamma)*D^2/(gamma*(1 + D^2))
  burnt_v: D*(1 - 1/burnt_rho)
  burnt: x < 5
  v: m/rho
  p: (gamma - 1)*(E - m*v/2 - Q*fuel)
wave_speed: abs(v) + sqrt(gamma*p/rho)
species:
  rho:
    flux: m
    initial: if(burnt, burnt_rho, 1)
    boundary: outflow
  m:
    flux: m*v + p
    initial: if(burnt, burnt_rho*burnt_v, 0)
    boundary: outflow
  E:
    flux: (E + p)*v
    initial: if(burnt, burnt_p/(gamma - 1) + burnt_rho*burnt_v^2/2, 1/(gamma - 1) + Q)
    boundary: outflow
  fuel:
    flux: fuel*v
    reaction: -k*fuel*exp(-Ea*rho/p)
    initial: not burnt
    boundary: outflow
