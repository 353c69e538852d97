/* -param a=1,b=-2e4 */
#include "setup.h"
#include "spelling.h"

struct RDOverride {
  char      name[RD_NAME_MAX + 1];
  PetscReal value;
};

static const char *SkipSpaces(const char text[])
{
  return text + strspn(text, " \t");
}

static const struct RDOverride *Find(RDModel model, const char name[])
{
  for (PetscInt i = 0; i < model->num_overrides; i++)
    if (!RDTextCompareNames(model->overrides[i].name, name)) return &model->overrides[i];
  return NULL;
}

static PetscBool ReadNumber(const char text[], PetscReal *value)
{
  const char    *digits = text, *end;
  const uint32_t sign   = RDTextPlainSign(RDTextNext(&digits));
  double         size   = 0;

  if (sign != '+' && sign != '-') digits = text;
  end    = RDTextScanNumber(digits, &size);
  *value = sign == '-' ? -size : size;
  return (PetscBool)(end != digits && !*SkipSpaces(end) && isfinite(size));
}

static PetscErrorCode AddOverride(RDModel model, const char item[])
{
  const char       *end = RDTextScanName(item), *equals = SkipSpaces(end);
  struct RDOverride override = {{0}, 0};

  PetscFunctionBegin;
  PetscCheck(end != item && end - item <= RD_NAME_MAX && *equals == '=', model->comm, PETSC_ERR_USER_INPUT, "-param: '%s' is not NAME=NUMBER%s", item,
             '0' <= *item && *item <= '9' ? "; write decimals with a point, not a comma" : "; write -param a=1,b=-2e4");
  PetscCall(PetscArraycpy(override.name, item, end - item));
  PetscCheck(!Find(model, override.name), model->comm, PETSC_ERR_USER_INPUT, "-param: '%s' is given twice", override.name);
  PetscCheck(ReadNumber(SkipSpaces(equals + 1), &override.value), model->comm, PETSC_ERR_USER_INPUT,
             "-param: the value '%s' of '%s' is not a finite number", equals + 1, override.name);
  PetscCall(RDArrayGrow((size_t)model->num_overrides, sizeof(override), &model->overrides));
  model->overrides[model->num_overrides++] = override;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelSetOverrides(RDModel model, const char text[])
{
  PetscErrorCode status = PETSC_SUCCESS;
  char          *items, *rest;

  PetscFunctionBegin;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDTextDecode(text, strlen(text), &items));
  for (const char *item = strtok_r(items, ",", &rest); item && !status; item = strtok_r(NULL, ",", &rest))
    status = AddOverride(model, SkipSpaces(item));
  PetscCall(PetscFree(items));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelOverride(RDModel model, const char name[], PetscReal *value)
{
  const struct RDOverride *override = Find(model, name);

  PetscFunctionBegin;
  if (override) *value = override->value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelCheckOverrides(RDModel model, PetscInt count, const char *const names[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->num_overrides; i++) {
    const char *name  = model->overrides[i].name;
    PetscInt    match = 0;

    while (match < count && RDTextCompareNames(name, names[match])) match++;
    PetscCheck(count, model->comm, PETSC_ERR_USER_INPUT, "-param: unknown parameter '%s'; the model '%s' has none", name, model->name);
    PetscCheck(match < count, model->comm, PETSC_ERR_USER_INPUT, "-param: unknown parameter '%s' in the model '%s'%s", name, model->name,
               RDHintChoices(name, count, names).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
