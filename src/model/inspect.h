/* What a model file's expressions tell a run beyond their values. For a model in C each function finds nothing. None is collective. */
#pragma once

#include "model.h"

/* origins.c */

/*
  Says where and how the reaction of a species stops being a finite number at the first point of a strip, as in
  "f.yaml:4:15: the reaction of 'u', log(u), takes the logarithm of -1". A `side` other than RD_ALL_SIDES asks about its boundary data there.
*/
PetscErrorCode RDModelExplainNaN(RDModel model, PetscInt species, RDSide side, const RDStrip *point, const PetscReal *const u[], size_t size,
                                 char text[]);

/* poles.c */

/* A strip of a state. Its rows are those of the species. */
typedef struct {
  RDStrip                 strip;
  const PetscReal *const *u;
} RDStripState;

typedef struct {
  PetscInt    point, species; /* whose reaction grows without bound; the point is -1 if there is none */
  const char *expression;     /* that divides */
} RDPole;

PetscBool RDModelMayHavePoles(RDModel model);

/* Whether a denominator may vanish in the region. It begins a search by RDModelFindPole(). */
PetscBool RDModelMayHavePoleIn(RDModel model, const RDRegion *region);

/* Finds a point at which a reaction has a pole between two states, and is larger than its `negligible` rate at the second */
PetscErrorCode RDModelFindPole(RDModel model, const RDStripState states[2], const PetscReal negligible[], RDPole *pole);

/* relays.c. A relay is a jump of a reaction at some value of the species, such as that of (u > 0). */

PetscInt    RDModelCountRelays(RDModel model);
const char *RDModelRelayExpression(RDModel model, PetscInt relay);

/* From now on the relay's jump is a ramp of this width, in the unit of the difference of its sides */
void RDModelSoftenRelay(RDModel model, PetscInt relay, PetscReal width);

enum {
  RD_RELAY_VALUE,
  RD_RELAY_NEAR,  /* 1 at a point that is within the species' slack of the jump */
  RD_RELAY_SLACK, /* of the difference of its sides, at such a point */
  RD_RELAY_SUMS
};

/* Adds these up over a strip, into sums[RD_RELAY_SUMS * relay + ...] */
PetscErrorCode RDModelSumRelays(RDModel model, const RDStripState *state, PetscReal sums[]);

/* rounding.c */

/*
  The round-off of all reactions at the first point of a strip, over the machine's epsilon; or, for another side than RD_ALL_SIDES, that of a
  species' boundary data. The tail of a pulse counts as round-off of the largest value that it takes up to the time `ahead`.
*/
PetscErrorCode RDModelRounding(RDModel model, PetscInt species, RDSide side, const RDStripState *point, PetscReal ahead, PetscReal results[]);

/* growth.c */

/* Whether each species may grow in proportion to itself while it is near zero, in a run whose region has the species' starts */
PetscErrorCode RDModelFindSelfGrowth(RDModel model, const RDRegion *region, PetscBool grows[]);

/* Whether an entry of df/du may depend on the species */
PetscBool RDModelEntryMayVary(RDModel model, PetscInt entry);

/* jumps.c */

typedef enum {
  RD_SMOOTH,
  RD_KINKS,
  RD_JUMPS
} RDRoughness;

/* What the diffusions, reactions and boundary data may have along the position, to judge by their operations; and the same of parts of the model */
RDRoughness RDModelRoughness(RDModel model);
PetscBool   RDModelDiffusionMayJump(RDModel model, PetscInt species);
PetscBool   RDModelStartMayBeRough(RDModel model);
PetscBool   RDModelStartIsRandom(RDModel model);
PetscBool   RDModelStartsFromFile(RDModel model);

/* Where a diffusion is written that has a condition on the species; NULL if none has */
const char *RDModelFindSwitchingDiffusion(RDModel model);

/* profiles.c */

typedef struct {
  char      expression[1024]; /* empty if there is none */
  PetscInt  axis;
  PetscReal x[3];
} RDSpike;

/* Finds a part of a start, a reaction, a diffusion or boundary data that rises and falls again within about one spacing of the region */
PetscErrorCode RDModelFindSpike(RDModel model, const RDRegion *region, RDSpike *spike);
