/* Reads a model file: its keys, its names and its expressions. */
#pragma once

#include "document.h"
#include "graph.h"
#include "parts.h"

/* What an expression mentions, directly or through definitions */
enum {
  RD_USES_NOTHING   = 0,
  RD_USES_SPACE     = 1,
  RD_USES_TIME      = 2,
  RD_USES_SPECIES   = 4,
  RD_USES_RANDOM    = 8,
  RD_USES_GRADIENT  = 16,
  RD_USES_LAPLACIAN = 32,
  RD_USES_ANY       = 63
};

typedef enum {
  RD_PARAMETER,
  RD_DEFINITION,
  RD_SPECIES,
  RD_NUM_KINDS
} RDSymbolKind;

typedef struct RDSymbol {
  const char      *name;
  RDSymbolKind     kind;
  RDItem           key, value;
  PetscBool        entered, known; /* between the two, its own expression is being read */
  struct RDSymbol *needed_by;      /* in that time */
  RDExpr           expr;
  unsigned         uses;
} RDSymbol;

/* Owns all memory that reading takes, so that a faulty file leaks none */
typedef struct {
  RDModel    model;
  RDDocument document;
  RDGraph    graph;
  PetscInt   dim;         /* known before the model has its axes, whose ends are expressions */
  PetscInt   num_species; /* likewise */
  PetscBool  in_stretch;  /* s is the variable of the expression that is being read */
  PetscInt   num_symbols;
  RDSymbol  *symbols;      /* sorted by name */
  RDSymbol  *resolving;    /* the symbol whose expression is being read */
  int        depth;        /* of brackets, signs and definitions */
  size_t     bytes_parsed; /* counts an alias at each use */
  int        random_calls;
  RDExpr    *reactions; /* of each species, then their time derivatives; then both again with ramps for relays */
  RDExpr    *jacobian;
  int        num_terms;
  RDExpr    *terms; /* all that the equations evaluate as they go: reactions, boundary data and parts */
} RDReader;

/* Fills a new model, which has its text */
PetscErrorCode RDModelRead(RDModel model, const char origin[], PetscInt dim);

PetscErrorCode RDReadSpecies(RDReader *reader, RDItem all_species, RDItem wave_speed);
PetscErrorCode RDReadBoundary(RDReader *reader, PetscInt s, RDItem item, const char what[]);

/* fluxes.c: the parts of a general model */
PetscErrorCode RDAddExpression(RDReader *reader, RDItem item, RDPart part);
PetscErrorCode RDReadCapacity(RDReader *reader, PetscInt s, RDItem item, const char what[]);
PetscErrorCode RDReadAdvection(RDReader *reader, PetscInt s, RDRole role, RDItem item, const char what[]);
PetscErrorCode RDReadGeneralDiffusion(RDReader *reader, PetscInt s, RDItem item, const char what[]);
PetscErrorCode RDSplitReaction(RDReader *reader, PetscInt s, RDItem item);
PetscErrorCode RDCompileParts(RDReader *reader, RDItem all_species, RDItem wave_speed);

/* Collects the names that the three sections give */
PetscErrorCode RDReadSymbols(RDReader *reader, const RDItem sections[RD_NUM_KINDS]);
RDSymbol      *RDFindSymbol(const RDReader *reader, const char name[]);
PetscInt       RDFindSpecies(const RDReader *reader, const char name[]); /* -1 if there is none */
PetscErrorCode RDResolveSymbol(RDReader *reader, RDSymbol *symbol);

/* What a name in an expression stands for. Messages point at `cursor` in `item`. */
PetscErrorCode RDResolveName(RDReader *reader, RDItem item, const char *cursor, const char name[], RDExpr *expr, unsigned *uses);

/* `what` names the expression in messages. `uses` may be NULL. */
PetscErrorCode RDReadExpression(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr, unsigned *uses);
PetscErrorCode RDReadTerm(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr); /* and adds it to the terms */
PetscErrorCode RDAddTerm(RDReader *reader, RDExpr expr);
PetscErrorCode RDReadConstant(RDReader *reader, RDItem item, const char what[], PetscReal *value);

/* Refuses the model, at the item, if the graph has outgrown its limit */
PetscErrorCode RDCheckGraph(RDReader *reader, RDItem item);

typedef struct {
  const char *name;
  RDOperation operation;
  PetscBool   reserved; /* the others may also name a symbol, so that adding a function breaks no file */
} RDFunction;

/* NULL if there is none of that name */
const RDFunction *RDFindFunction(const char name[]);
const char       *RDNearestFunction(const char name[]);
