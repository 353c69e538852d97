/*
  A curve is a function of one number that interpolates a table, and is constant beyond its ends. The operands of an expression are all numbers,
  so a curve or one of its derivatives is known there by a handle.
*/
#pragma once

#include "compat.h"
#include "model/region.h"

typedef enum {
  RD_STEP,
  RD_LINEAR,
  RD_CUBIC /* the not-a-knot spline */
} RDInterpolation;

/* The points are pairs (x, y), ascending in x. Except in a spline, two with the same x make a jump. A handle is positive. */
PetscErrorCode RDCurveCreate(RDInterpolation interpolation, PetscInt count, const PetscReal points[], int *handle);
PetscErrorCode RDCurveDestroy(int *handle);

double    RDCurveValue(double handle, double x);
double    RDCurvePiece(double handle, double x); /* counts the knots up to x */
RDRange   RDCurveRange(double handle, RDRange x);
double    RDCurveDerivative(double handle); /* its handle; 0 if it vanishes between the knots */
PetscBool RDCurveJumps(double handle);

/* Whether the curve has a peak or a dip between two arguments that its values there do not show */
PetscBool RDCurveHidesPeak(double handle, double a, double b);
