domain: {x: [0, 1], y: [0, 2]}
grid: 9
time: [0, 1]
tables:
  f: {points: [[0, 1], [1, 2], [2, 0], [4, 1]], interpolation: cubic}
definitions:
  hill(s, K): s/(K + s)
species:
  u: {diffusion: 1, initial: f(x), reaction: mean(u) - f(u), boundary: {dirichlet: c*t}}
  v: {initial: 0}
  c: {lumped: true, initial: 1, reaction: "-influx(u, left) + integral(u*v)"}
reactions:
  - {equation: 2 u + c <-> v + c, k: [1, f(t)]}
  - {equation: v ->, rate: "hill(v, 2)"}
events:
  - {when: "at(u, 0.5, 1) > 1 and abs(c) < 2", set: {u: u/2, c: 0}}
  - {when: t > 0.5, stop: true, name: end}
outputs: {slope: u_x, flow: "influx(u, top)"}
