# The problem of PETSc's src/ts/tutorials/advection-diffusion-reaction/ex5.c, which credits the book of Hundsdorfer and Verwer.
name: gray-scott
description: Gray-Scott spots that grow and divide.
domain: {x: [0, 2.5], y: [0, 2.5]}
grid: [256, 256]
order: 8
time: [0, 2000]
parameters: {Du: 8e-5, Dv: 4e-5, feed: 0.024, kill: 0.06}
definitions:
  conversion: u*v^2
  patch: if(max(abs(x - 1.25), abs(y - 1.25)) < 0.25, (sin(4*pi*x)*sin(4*pi*y))^2/4, 0)
species:
  u:
    diffusion: Du
    reaction: feed*(1 - u) - conversion
    initial: 1 - 2*patch
    boundary: periodic
  v:
    diffusion: Dv
    reaction: conversion - (feed + kill)*v
    initial: patch
    boundary: periodic
