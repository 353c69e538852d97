# The relaxation system that is known as Jin and Xin's. As eps goes to 0, v becomes u^2/2 and u obeys Burgers' equation.
# The speed a must exceed |u|. The start is an example, which breaks into a shock at t = 1/pi.
name: jin-xin
description: A stiff relaxation system whose limit is Burgers' equation.
domain: {x: [0, 1]}
grid: 400
time: [0, 0.8]
parameters: {eps: 1e-8, a: 1}
definitions:
  start: 0.25 + 0.5*sin(2*pi*x)
wave_speed: a
species:
  u:
    flux: v
    initial: start
    boundary: periodic
  v:
    flux: a^2*u
    reaction: (u^2/2 - v)/eps
    initial: start^2/2
    boundary: periodic
