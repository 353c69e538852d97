/* The tokens of an expression. */
#pragma once

#include "document.h"

/* Besides these, each of + - * / % ^ ( ) , < > is its own kind */
enum {
  RD_TOKEN_END    = 0,
  RD_TOKEN_NUMBER = 256,
  RD_TOKEN_NAME,
  RD_TOKEN_SUPERSCRIPT,
  RD_TOKEN_LESS_EQUAL,
  RD_TOKEN_GREATER_EQUAL,
  RD_TOKEN_EQUAL,
  RD_TOKEN_UNEQUAL,
  RD_TOKEN_AND, /* && */
  RD_TOKEN_OR   /* || */
};

typedef struct {
  int         kind;
  const char *start, *end;
  double      value; /* of a number or a superscript */
} RDToken;

/* Replaces a token of the item's text by the next one */
PetscErrorCode RDTokenAdvance(const RDDocument *document, RDItem item, RDToken *token);
