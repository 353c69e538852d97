#include "spelling.h"

#define CASE_COST 1
#define SWAP_COST 2
#define EDIT_COST 3

static int Lower(char character)
{
  return 'A' <= character && character <= 'Z' ? character - 'A' + 'a' : character;
}

static PetscBool IsSeparator(char character)
{
  return (PetscBool)(character == ' ' || character == '-' || character == '_');
}

PetscBool RDSpellsKeyword(const char *start, const char *end, const char keyword[])
{
  for (const char *at = start; at < end; at++) {
    if (IsSeparator(*keyword)) keyword++;
    if (at > start && at + 1 < end && IsSeparator(*at)) continue;
    if (Lower(*at) != *keyword++) return PETSC_FALSE;
  }
  return (PetscBool)(*keyword == '\0');
}

PetscInt RDFindKeyword(const char text[], PetscInt count, const char *const keywords[])
{
  const char *end = text + strlen(text);
  PetscInt    k   = 0;

  while (k < count && !RDSpellsKeyword(text, end, keywords[k])) k++;
  return k;
}

static int ReplacementCost(char a, char b)
{
  if (a == b) return 0;
  return Lower(a) == Lower(b) ? CASE_COST : EDIT_COST;
}

/* An edit distance that also knows changes of case and swaps of neighbours */
static int Distance(const char a[], const char b[])
{
  const int m = (int)strnlen(a, RD_NAME_MAX), n = (int)strnlen(b, RD_NAME_MAX);
  int       rows[3][RD_NAME_MAX + 1];

  for (int j = 0; j <= n; j++) rows[0][j] = EDIT_COST * j;
  for (int i = 1; i <= m; i++) {
    const int *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
    int       *row = rows[i % 3];

    row[0] = EDIT_COST * i;
    for (int j = 1; j <= n; j++) {
      const int replaced = above[j - 1] + ReplacementCost(a[i - 1], b[j - 1]), gap = PetscMin(above[j], row[j - 1]) + EDIT_COST;

      row[j] = PetscMin(replaced, gap);
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) row[j] = PetscMin(row[j], two_above[j - 2] + SWAP_COST);
    }
  }
  return rows[m % 3][n];
}

const char *RDNearestWord(const char word[], PetscInt count, const char *const candidates[])
{
  const char *nearest = NULL;
  int         least   = INT_MAX;

  for (PetscInt i = 0; i < count; i++) {
    const int distance = Distance(word, candidates[i]);

    if (distance >= least) continue;
    least   = distance;
    nearest = candidates[i];
  }
  return nearest;
}

/* A slip is at most one edit in three letters */
RDHint RDHintNearest(const char word[], const char *nearest)
{
  RDHint hint = {""};

  if (nearest && 3 * Distance(word, nearest) <= EDIT_COST * (int)strnlen(word, RD_NAME_MAX))
    (void)snprintf(hint.text, sizeof(hint.text), "; the nearest is '%s'", nearest);
  return hint;
}

RDHint RDHintChoices(const char word[], PetscInt count, const char *const choices[])
{
  RDHint hint = RDHintNearest(word, RDNearestWord(word, count, choices));

  if (*hint.text) return hint;
  for (PetscInt k = 0; k < count; k++) {
    const size_t used = strlen(hint.text);

    if (used + RD_NAME_MAX + sizeof(", , ...") > sizeof(hint.text)) {
      (void)snprintf(hint.text + used, sizeof(hint.text) - used, ", ...");
      break;
    }
    (void)snprintf(hint.text + used, sizeof(hint.text) - used, "%s%.*s", k ? ", " : "; the choices are ", RD_NAME_MAX, choices[k]);
  }
  return hint;
}
