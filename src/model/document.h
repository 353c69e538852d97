/* A model file as a tree of YAML nodes, and messages that point into it. */
#pragma once

#include <yaml.h>
#include "setup.h"

typedef const yaml_node_t *RDItem;

typedef struct {
  RDModel         model; /* holds the text */
  const char     *origin;
  yaml_document_t yaml;
} RDDocument;

/* Parses the model's text. Close the document even if this fails. */
PetscErrorCode RDDocumentOpen(RDDocument *document, RDItem *root);
void           RDDocumentClose(RDDocument *document);

/* Replaces each merge key, <<, by the entries of the mappings that it names. A mapping's own entries prevail, then the earlier ones. */
PetscErrorCode RDDocumentMerge(RDDocument *document);

/* Makes the model's messages point at an item or, if `cursor` is not NULL, at that character of a scalar's text */
void RDDocumentPoint(const RDDocument *document, RDItem item, const char *cursor);

#define RDFailAt(document, item, cursor, ...)                                                                                                        \
  do {                                                                                                                                               \
    RDDocumentPoint(document, item, cursor);                                                                                                         \
    RDModelFail((document)->model, __VA_ARGS__);                                                                                                     \
  } while (0)
#define RDCheckAt(document, item, condition, ...)                                                                                                    \
  do {                                                                                                                                               \
    if (PetscUnlikely(!(condition))) RDFailAt(document, item, NULL, __VA_ARGS__);                                                                    \
  } while (0)

/* A scalar's text; NULL for any other item */
const char *RDItemText(RDItem item);

/* Absent, or written with no value */
PetscBool RDItemIsNull(RDItem item);

/* The entries of a list or a mapping; a scalar has none. The key of a list's entry is NULL. */
PetscInt RDItemCount(RDItem item);
RDItem   RDDocumentKey(const RDDocument *document, RDItem item, PetscInt i);
RDItem   RDDocumentValue(const RDDocument *document, RDItem item, PetscInt i);

/* Each names the item as `what` if it has the wrong form */
PetscErrorCode RDDocumentText(const RDDocument *document, RDItem item, const char what[], const char *text[]);
PetscErrorCode RDDocumentProse(const RDDocument *document, RDItem item, const char what[], const char *text[]); /* may hold U+FFFD */
PetscErrorCode RDDocumentCheckMapping(const RDDocument *document, RDItem item, const char what[]);
PetscErrorCode RDDocumentList(const RDDocument *document, RDItem item, const char what[], const char form[], PetscInt count, RDItem entries[]);

/* Finds the value of each key, in any letter case, or NULL, and refuses a key that is unknown or comes twice */
PetscErrorCode RDDocumentLookUp(const RDDocument *document, RDItem item, const char what[], PetscInt count, const char *const keys[],
                                RDItem values[]);

/* Are these two neighbours written like the halves of 0,5? */
PetscBool RDItemsLookDecimal(RDItem first, RDItem second);
