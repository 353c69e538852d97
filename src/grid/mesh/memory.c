/*
  Arrays and vectors that start on a cache line and, if they are large, lie on huge pages. A pass over a fine grid streams a dozen of them at
  once. Otherwise each wide load straddles two lines, and a good part of the time goes to the page tables.
*/
#include <petsc/private/dmimpl.h>
#include <petsc/private/vecimpl.h>
#include "mesh.h"
#include "vectorize.h"
#if defined(__linux__)
  #include <sys/mman.h>
#endif

#define HUGE_PAGE  ((size_t)1 << 21)
#define SMALL_PAGE ((size_t)1 << 12)

/* The operations of a DMDA's own vectors, which are the same for all DMDAs */
static struct _VecOps dmda_operations;

/* `aligned` gets so many zero bytes, and `memory` what PetscFree() takes. The advice must come before the pages are first touched. */
PetscErrorCode RDAllocateAligned(size_t bytes, void **memory, void **aligned)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc(bytes + RD_CACHE_LINE, memory));
  *aligned = RDAlign(*memory);
#if defined(MADV_HUGEPAGE)
  if (bytes >= HUGE_PAGE) {
    const size_t lead = (size_t)*aligned % SMALL_PAGE;

    (void)madvise((char *)*aligned - lead, lead + bytes, MADV_HUGEPAGE); /* a refusal does no harm */
  }
#endif
  PetscCall(PetscMemzero(*aligned, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeArray(ContainerArgument argument)
{
  void *memory = ContainedPointer(argument);

  PetscFunctionBegin;
  PetscCall(PetscFree(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAlignedVector(DM dm, Vec *V)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)dm);
  DMDALocalInfo  info;
  PetscMPIInt    ranks;
  PetscInt       size;
  PetscContainer owner;
  void          *memory, *array;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  size = info.xm * info.ym * info.zm * info.dof;
  PetscCall(RDAllocateAligned(sizeof(PetscScalar) * size, &memory, &array));
  if (ranks == 1) PetscCall(VecCreateSeqWithArray(comm, info.dof, size, array, V));
  else PetscCall(VecCreateMPIWithArray(comm, info.dof, size, info.mx * info.my * info.mz * info.dof, array, V));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &owner));
  PetscCall(PetscContainerSetPointer(owner, memory));
  PetscCall(PetscContainerSetCtxDestroy(owner, FreeArray));
  PetscCall(PetscObjectCompose((PetscObject)*V, "RDArray", (PetscObject)owner));
  PetscCall(PetscContainerDestroy(&owner));
  PetscCall(VecSetDM(*V, dm));
  PetscCall(VecSetLocalToGlobalMapping(*V, dm->ltogmap));
  (*V)->ops->view      = dmda_operations.view;
  (*V)->ops->load      = dmda_operations.load;
  (*V)->ops->duplicate = dmda_operations.duplicate; /* which asks the DM for a vector */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a DMDA give out such vectors, unless the options have chosen another type than the standard one */
PetscErrorCode RDAlignVectors(DM dm)
{
  PetscBool standard;
  Vec       Plain;

  PetscFunctionBegin;
  PetscCall(PetscStrcmp(dm->vectype, VECSTANDARD, &standard));
  if (!standard) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateGlobalVector(dm, &Plain));
  dmda_operations = *Plain->ops;
  PetscCall(VecDestroy(&Plain));
  dm->ops->createglobalvector = CreateAlignedVector;
  PetscFunctionReturn(PETSC_SUCCESS);
}
