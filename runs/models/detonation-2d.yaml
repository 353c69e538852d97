# The gas of `detonation` in a periodic channel. The front starts bent, so that waves run across it.
name: detonation-2d
description: A short run of a detonation in two dimensions.
domain: {x: [0, 30], y: [0, 10]}
grid: [151, 50]
time: [0, 3]
parameters: {gamma: 1.2, Q: 50, Ea: 25, k: 35.955584760859722}
definitions:
  D: sqrt(gamma + Q*(gamma^2 - 1)/2) + sqrt(Q*(gamma^2 - 1)/2)
  burnt_p: (1 + D^2)/(1 + gamma)
  burnt_rho: (1 + gamma)*D^2/(gamma*(1 + D^2))
  burnt_v: D*(1 - 1/burnt_rho)
  burnt: (1 - tanh(5*(x - 5 - 1.5*sin(2*pi*y/10))))/2
  v: m/rho
  w: n/rho
  p: (gamma - 1)*(E - (m*v + n*w)/2 - Q*fuel)
  sound: sqrt(gamma*p/rho)
wave_speed: [abs(v) + sound, abs(w) + sound]
species:
  rho:
    flux: [m, n]
    initial: 1 + burnt*(burnt_rho - 1)
    boundary: &channel {left: outflow, right: outflow, bottom: periodic, top: periodic}
  m:
    flux: [m*v + p, m*w]
    initial: burnt*burnt_rho*burnt_v
    boundary: *channel
  n:
    flux: [n*v, n*w + p]
    initial: 0
    boundary: *channel
  E:
    flux: [(E + p)*v, (E + p)*w]
    initial: burnt*(burnt_p/(gamma - 1) + burnt_rho*burnt_v^2/2) + (1 - burnt)*(1/(gamma - 1) + Q)
    boundary: *channel
  fuel:
    flux: [fuel*v, fuel*w]
    reaction: -k*fuel*exp(-Ea*rho/p)
    initial: 1 - burnt
    boundary: *channel
