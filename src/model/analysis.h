/* How the reader of a model file prepares the functions of inspect.h. */
#pragma once

#include "graph.h"
#include "inspect.h"

/* Notes that the expression `text`, at the place to which the model points, has made the nodes from `first` to before `end` */
PetscErrorCode RDModelAddOrigin(RDModel model, RDExpr first, RDExpr end, const char what[], const char text[]);
PetscErrorCode RDModelDestroyOrigins(RDModel model);

/* The place, name and text of the expression that first used a node */
const char *RDModelOrigin(RDModel model, RDExpr expr);

/* If the reactions have relays, gives them with a ramp for each relay that has a width */
PetscErrorCode RDModelSetRelays(RDModel model, RDGraph *graph, const RDExpr reactions[], RDExpr softened[]);

/* These come after the species have been read */
PetscErrorCode RDModelSetPoles(RDModel model, RDGraph *graph);
PetscErrorCode RDModelSetProfiles(RDModel model, RDGraph *graph);
PetscErrorCode RDModelSetLookups(RDModel model, RDGraph *graph);
PetscErrorCode RDModelDestroyLookups(RDModel model);
PetscErrorCode RDModelDestroyPoles(RDModel model);
PetscErrorCode RDModelDestroyRelays(RDModel model);
PetscErrorCode RDModelDestroyProfiles(RDModel model);
