/* YAML's merge key, <<, which libyaml leaves to its user. */
#include "document.h"

/* Of keys, in a whole file. A chain of merges could otherwise keep the reader busy for hours. */
#define MAX_COMPARISONS 100000000

typedef struct {
  RDDocument *document;
  size_t      comparisons;
} Merger;

static int IdOf(const RDDocument *document, RDItem item)
{
  return (int)(item - document->yaml.nodes.start) + 1;
}

/* The index of the first entry with this key; the number of entries if there is none */
static PetscInt FindKey(Merger *merger, RDItem mapping, const char key[])
{
  const PetscInt count = RDItemCount(mapping);

  for (PetscInt i = 0; i < count; i++) {
    const char *text = RDItemText(RDDocumentKey(merger->document, mapping, i));

    merger->comparisons++;
    if (text && key && !strcmp(text, key)) return i;
  }
  return count;
}

static PetscErrorCode CopyMissingEntries(Merger *merger, RDItem source, RDItem target)
{
  RDDocument    *document = merger->document;
  const PetscInt count    = RDItemCount(source);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    RDItem key = RDDocumentKey(document, source, i), value = RDDocumentValue(document, source, i);

    RDCheckAt(document, target, merger->comparisons <= MAX_COMPARISONS, "merge keys repeat too many entries");
    if (FindKey(merger, target, RDItemText(key)) < RDItemCount(target)) continue;
    PetscCheck(yaml_document_append_mapping_pair(&document->yaml, IdOf(document, target), IdOf(document, key), IdOf(document, value)),
               PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory in libyaml");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The merge key is removed before its mappings are visited, so one that merges itself ends the recursion */
static PetscErrorCode Merge(Merger *merger, RDItem mapping)
{
  RDDocument    *document = merger->document;
  yaml_node_t   *node     = yaml_document_get_node(&document->yaml, IdOf(document, mapping));
  const PetscInt count = RDItemCount(mapping), at = FindKey(merger, mapping, "<<");
  PetscInt       second;
  PetscBool      is_list;
  RDItem         value;

  PetscFunctionBegin;
  if (at == count) PetscFunctionReturn(PETSC_SUCCESS);
  value   = RDDocumentValue(document, mapping, at);
  is_list = (PetscBool)(value->type == YAML_SEQUENCE_NODE);
  PetscCall(PetscArraymove(node->data.mapping.pairs.start + at, node->data.mapping.pairs.start + at + 1, count - at - 1));
  node->data.mapping.pairs.top--;
  second = FindKey(merger, mapping, "<<");
  RDCheckAt(document, RDDocumentKey(document, mapping, second), second == count - 1, "duplicate key '<<'; to merge several, write <<: [*a, *b]");
  for (PetscInt i = 0; i < (is_list ? RDItemCount(value) : 1); i++) {
    RDItem source = is_list ? RDDocumentValue(document, value, i) : value;

    RDCheckAt(document, source, source->type == YAML_MAPPING_NODE, "'<<' merges a mapping, such as *name, or a list of them");
    RDCheckAt(document, mapping, merger->comparisons <= MAX_COMPARISONS, "merge keys repeat too many entries");
    PetscCall(Merge(merger, source));
    PetscCall(CopyMissingEntries(merger, source, mapping));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDDocumentMerge(RDDocument *document)
{
  Merger merger = {.document = document};

  PetscFunctionBegin;
  for (RDItem item = document->yaml.nodes.start; item < document->yaml.nodes.top; item++)
    if (item->type == YAML_MAPPING_NODE) PetscCall(Merge(&merger, item));
  PetscFunctionReturn(PETSC_SUCCESS);
}
