# A squid's giant axon, in mV above rest, ms and cm, with currents in microamperes. A pulse of current enters its left end every 10 ms.
# The values are those of Hodgkin and Huxley (1952), as the example hodgkin_huxley_1952 of Brian 2 has them; the pulses are an example.
name: hodgkin-huxley
description: A train of spikes along a nerve.
domain: {x: [0, 10]}
grid: 401
order: 6
time: [0, 30]
parameters:
  celsius: 18.5
  radius: 0.0238
  resistivity: 0.0354
  current: 20
  period: 10
  duration: 0.5
definitions:
  warmth: 3^((celsius - 6.3)/10)
  ramp(z): z/(exp(z) - 1)
  alpha_m(v): ramp((25 - v)/10)
  beta_m(v): 4*exp(-v/18)
  alpha_h(v): 0.07*exp(-v/20)
  beta_h(v): 1/(exp((30 - v)/10) + 1)
  alpha_n(v): 0.1*ramp((10 - v)/10)
  beta_n(v): 0.125*exp(-v/80)
  gate(open, alpha, beta): warmth*(alpha*(1 - open) - beta*open)
  rest(alpha, beta): alpha/(alpha + beta)
species:
  V:
    diffusion: radius/(2*resistivity)
    reaction: 120*m^3*h*(115 - V) + 36*n^4*(-12 - V) + 0.3*(10.613 - V)
    initial: 0
    boundary:
      left: {influx: "current*(mod(t, period) < duration)/(2*pi*radius)"}
      right: noflux
  m: {reaction: "gate(m, alpha_m(V), beta_m(V))", initial: "rest(alpha_m(0), beta_m(0))"}
  h: {reaction: "gate(h, alpha_h(V), beta_h(V))", initial: "rest(alpha_h(0), beta_h(0))"}
  n: {reaction: "gate(n, alpha_n(V), beta_n(V))", initial: "rest(alpha_n(0), beta_n(0))"}
outputs:
  V_at_8: at(V, 8)
events:
  - {name: spike at 5 cm, when: "at(V, 5) > 50"}
  - {name: spike at 8 cm, when: "at(V, 8) > 50"}
