/* Reads a model file: its keys, its names and its expressions. */
#pragma once

#include "document.h"
#include "graph.h"
#include "measures.h"
#include "text.h"

/* What an expression mentions, directly or through definitions */
enum {
  RD_USES_NOTHING   = 0,
  RD_USES_SPACE     = 1,
  RD_USES_TIME      = 2,
  RD_USES_SPECIES   = 4,
  RD_USES_RANDOM    = 8,
  RD_USES_GRADIENT  = 16,
  RD_USES_LAPLACIAN = 32,
  RD_USES_LUMPED    = 64,  /* species, which RD_USES_SPECIES leaves out */
  RD_USES_MEASURE   = 128, /* integral(), mean() or at(), whatever their arguments use */
  RD_USES_INFLUX    = 256,
  RD_USES_ANY       = 511,
  RD_USES_STATE     = RD_USES_SPACE | RD_USES_TIME | RD_USES_SPECIES | RD_USES_LUMPED | RD_USES_MEASURE
};

#define RD_MAX_ARGUMENTS 16 /* of a definition */

typedef enum {
  RD_PARAMETER,
  RD_DEFINITION,
  RD_SPECIES,
  RD_TABLE,
  RD_NUM_KINDS
} RDSymbolKind;

typedef struct RDSymbol {
  const char      *name;
  RDSymbolKind     kind;
  RDItem           key, value;
  PetscBool        known, entered; /* the second while its own expression is being read */
  struct RDSymbol *needed_by;      /* in that time */
  RDExpr           expr;
  unsigned         uses;
  int              num_arguments; /* of a function. A definition that is one is read anew at each call, and is never known. */
  PetscBool        is_called;
  char            *head; /* of such a definition: its name and those of its arguments, each with a final zero */
} RDSymbol;

/* The arguments of a call */
typedef struct {
  RDSymbol *function;
  RDExpr    arguments[RD_MAX_ARGUMENTS];
  unsigned  uses[RD_MAX_ARGUMENTS];
} RDScope;

typedef struct {
  int     count;
  RDExpr *terms;
} RDSum;

/* Owns all memory that reading takes, so that a faulty file leaks none */
typedef struct {
  RDModel        model;
  RDDocument     document;
  RDGraph        graph;
  PetscInt       dim;         /* known before the model has its axes, whose ends are expressions */
  PetscInt       num_species; /* likewise */
  PetscBool      in_stretch;  /* s is the variable of the expression that is being read */
  PetscInt       num_symbols;
  RDSymbol      *symbols;       /* sorted by name */
  RDSymbol      *resolving;     /* the symbol whose expression is being read */
  const RDScope *scope;         /* its arguments; NULL if it has none */
  PetscBool      is_rehearsing; /* it is a definition that nothing calls, which is read only to find its faults */
  int            depth;         /* of brackets, signs and definitions */
  size_t         bytes_parsed;  /* counts an alias or a definition with arguments at each use */
  int            random_calls;
  RDSum         *mechanism; /* of each species, its shares of the reaction equations */
  RDExpr        *reactions; /* of each species, then their time derivatives; then both again with ramps for relays */
  RDExpr        *wall_data; /* the Dirichlet data of each species on each side */
  RDExpr        *settings;  /* of the event that is being read */
  int            num_terms;
  RDExpr        *terms; /* all that a run evaluates as it goes: reactions, boundary data, parts and the conditions of events */

  const RDTables *stored_tables; /* take the place of the tables' files, unless this is NULL */

  /* For influx.c */
  PetscInt checked_measures;
  RDExpr  *lumped_rates, *influxes;
  int     *flux_inputs;
} RDReader;

/* What an expression may use that has one value for the whole domain */
static inline unsigned RDOneNumber(const RDReader *reader)
{
  return RD_USES_TIME | RD_USES_LUMPED | RD_USES_MEASURE | RD_USES_INFLUX | (reader->dim ? 0 : RD_USES_SPECIES);
}

/* Fills a new model, which has its text */
PetscErrorCode RDModelRead(RDModel model, const char origin[], PetscInt dim, const RDTables *stored_tables);

/* A relative path starts from the model file's folder. The caller frees the result. */
PetscErrorCode RDReadPath(RDReader *reader, RDItem item, char *path[]);
PetscErrorCode RDReadSwitch(RDReader *reader, RDItem item, const char what[], PetscBool *value);

PetscErrorCode RDReadTable(RDReader *reader, RDSymbol *symbol, const char what[]);
PetscErrorCode RDReadOutputs(RDReader *reader, RDItem section);
PetscErrorCode RDReadEvents(RDReader *reader, RDItem list);

/* mechanism.c */
PetscErrorCode RDReadMechanism(RDReader *reader, RDItem list);
RDExpr         RDMechanismRate(RDReader *reader, PetscInt s);

/* measures.c and influx.c. */
PetscErrorCode RDAddMeasure(RDReader *reader, RDMeasure measure, RDExpr *expr);
PetscErrorCode RDReadLumpedAsMeasures(RDReader *reader, RDExpr *expr);
PetscErrorCode RDCompleteInflux(RDReader *reader, RDExpr *expr);
PetscErrorCode RDMarkMeasures(RDReader *reader);
PetscErrorCode RDCompileMeasures(RDReader *reader);
PetscErrorCode RDCompileExpressions(RDReader *reader, int count, const RDExpr expressions[], RDGroup *group);

/* species.c. Which species are lumped must be known before any expression is read. */
PetscErrorCode RDFindLumped(RDReader *reader, RDItem all_species);
PetscErrorCode RDReadSpecies(RDReader *reader, RDItem all_species, RDItem wave_speed);
PetscErrorCode RDReadBoundary(RDReader *reader, PetscInt s, RDItem item, const char what[]);

/* fluxes.c: the parts of a general model */
PetscErrorCode RDAddExpression(RDReader *reader, RDItem item, RDPart part);
PetscErrorCode RDReadCapacity(RDReader *reader, PetscInt s, RDItem item, const char what[]);
PetscErrorCode RDReadAdvection(RDReader *reader, PetscInt s, RDRole role, RDItem item, const char what[]);
PetscErrorCode RDReadGeneralDiffusion(RDReader *reader, PetscInt s, RDItem item, const char what[]);
PetscErrorCode RDSplitReaction(RDReader *reader, PetscInt s, RDItem item);
PetscErrorCode RDCompileGroupValues(RDReader *reader, int count, const RDExpr expressions[], RDGroup *group); /* and their rates */
PetscErrorCode RDCompileParts(RDReader *reader, RDItem all_species, RDItem wave_speed);

/* Collects the names that the sections give */
PetscErrorCode RDReadSymbols(RDReader *reader, const RDItem sections[RD_NUM_KINDS]);
RDSymbol      *RDFindSymbol(const RDReader *reader, const char name[]);
PetscInt       RDFindSpecies(const RDReader *reader, const char name[]);  /* -1 if there is none */
int            RDFindArgument(const RDReader *reader, const char name[]); /* of the definition that is being read; -1 if there is none */
const char    *RDNearestName(const RDReader *reader, const char name[]);
PetscErrorCode RDResolveSymbol(RDReader *reader, RDSymbol *symbol);
PetscErrorCode RDExpandDefinition(RDReader *reader, const RDScope *scope, RDExpr *expr, unsigned *uses);
PetscErrorCode RDRehearseUncalled(RDReader *reader);

/* Refuses a use of a symbol inside its own expression */
PetscErrorCode RDCheckCycle(const RDReader *reader, RDItem item, const char *cursor, const RDSymbol *symbol);

/* What a name in an expression stands for. Messages point at `cursor` in `item`. */
PetscErrorCode RDResolveName(RDReader *reader, RDItem item, const char *cursor, const char name[], RDExpr *expr, unsigned *uses);

/* `what` names the expression in messages. `uses` may be NULL. */
PetscErrorCode RDReadExpression(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr, unsigned *uses);
PetscErrorCode RDReadTerm(RDReader *reader, RDItem item, const char what[], unsigned allowed, RDExpr *expr); /* and adds it to the terms */
PetscErrorCode RDReadText(RDReader *reader, RDItem item, const char what[], const char *text[]);             /* that is to be parsed */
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
const char       *RDNearestFunction(const RDReader *reader, const char name[]);

/* The calls that are no operation on their arguments' values */
enum {
  RD_FORM_LAPLACE,
  RD_FORM_INTEGRAL,
  RD_FORM_MEAN,
  RD_FORM_AT,
  RD_FORM_INFLUX,
  RD_NUM_FORMS
};
extern const char *const RDFormNames[RD_NUM_FORMS];
