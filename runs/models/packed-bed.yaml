# Lysozyme is fed to a column of porous beads: c flows between them, p is in their pores and q is bound, all in mol/m^3. The values, in SI units,
# are those of the example breakthroughLangmuirSingle of CADET, which credits Puettmann et al., Comput. Chem. Eng. 56 (2013) 46.
# Here the pores of a bead are well mixed.
name: packed-bed
description: Breakthrough in an adsorption column.
domain: {x: [0, 0.014]}
grid: 201
order: 6
time: [0, 10000]
parameters:
  speed: 5.75e-4
  dispersion: 5.75e-8
  feed: 7.14e-3
  voids: 0.37
  pores: 0.75
  radius: 4.5e-5
  film: 6.9e-6
  ka: 1.14
  kd: 0.002
  qmax: 4.88
definitions:
  uptake: 3/radius*film*(c - p)
  binding: ka*p*(qmax - q) - kd*q
species:
  c:
    diffusion: dispersion
    velocity: speed
    reaction: -(1 - voids)/voids*uptake
    initial: 0
    boundary: {left: {influx: speed*feed}, right: outflow}
  p:
    capacity: pores
    reaction: uptake - (1 - pores)*binding
    initial: 0
  q:
    reaction: binding
    initial: 0
