# The gas of `detonation` in a periodic channel. The front starts bent, so that waves run across it.
name: detonation-2d
description: A short run of a detonation in two dimensions.
domain: {x: [0, 30], y: [0, 10]}
grid: [151, 50]
time: [0, 3]
parameters: {gamma: 1.2, Q: 50, Ea: 25, k: 35.955584760859722}
definitions:
  D: sqrt(gamma + Q*(gamma^2 - 1)/2) + sqrt(Q*(gamma^2 - 1)/2)
  depth: 7 + sin(2*pi*y/10) - x
  share0: sech(1.317*max(depth, 0))
  p0: 1 + (depth > 0)*(D^2 - gamma)/(1 + gamma)*(1 + sqrt(share0))
  v0: (p0 - 1)/D
  rho0: D/(D - v0)
  v: m/rho
  w: n/rho
  p: (gamma - 1)*(E - (m*v + n*w)/2 - Q*fuel)
  sound: sqrt(gamma*p/rho)
wave_speed: [abs(v) + sound, abs(w) + sound]
species:
  rho:
    flux: [m, n]
    initial: rho0
    boundary: &channel {left: outflow, right: outflow, bottom: periodic, top: periodic}
  m:
    flux: [m*v + p, m*w]
    initial: rho0*v0
    boundary: *channel
  n:
    flux: [n*v, n*w + p]
    initial: 0
    boundary: *channel
  E:
    flux: [(E + p)*v, (E + p)*w]
    initial: p0/(gamma - 1) + rho0*(v0^2/2 + Q*share0)
    boundary: *channel
  fuel:
    flux: [fuel*v, fuel*w]
    reaction: -k*fuel*exp(-Ea*rho/p)
    initial: rho0*share0
    boundary: *channel
