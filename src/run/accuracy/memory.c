/* How many unknowns fit in the memory of the ranks. */
#include <sys/resource.h>
#include <unistd.h>
#include "trial.h"

/* A run on a grid takes at most about this much for each unknown, and this much more for each entry of df/du at each point */
#define BYTES_PER_UNKNOWN 250.0
#define BYTES_PER_ENTRY   40.0
/* What PETSc, MPI and the other libraries take of each rank's address space */
#define BYTES_OF_LIBRARIES 5e8

/* The limit of the process's control group, as a batch system or a container sets it, or of any group above */
static double GroupLimit(void)
{
  char   group[PETSC_MAX_PATH_LEN] = "", line[PETSC_MAX_PATH_LEN + 64], *slash;
  double lowest                    = INFINITY;
  FILE  *file                      = fopen("/proc/self/cgroup", "r");

  while (file && fgets(line, sizeof(group), file))
    if (!strncmp(line, "0::", 3)) (void)snprintf(group, sizeof(group), "%.*s/", (int)PetscMin(strcspn(line + 3, "\n"), sizeof(group) - 2), line + 3);
  if (file) (void)fclose(file);
  while ((slash = strrchr(group, '/'))) {
    *slash = '\0';
    (void)snprintf(line, sizeof(line), "/sys/fs/cgroup%s/memory.max", group);
    if (!(file = fopen(line, "r"))) continue;
    if (fgets(line, sizeof(line), file) && strtod(line, NULL) > 0) lowest = fmin(lowest, strtod(line, NULL));
    (void)fclose(file);
  }
  return lowest;
}

PetscErrorCode RunCountAffordablePoints(const Run *run, PetscReal *points)
{
  const RDModel model = run->model;
  MPI_Comm      node;
  PetscMPIInt   ranks, neighbors;
  struct rlimit limit;
  double        bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(run->comm, &ranks));
  PetscCallMPI(MPI_Comm_split_type(run->comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbors));
  PetscCallMPI(MPI_Comm_free(&node));
  bytes = fmin((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE), GroupLimit()) / neighbors;
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY) bytes = fmin(bytes, (double)limit.rlim_cur - BYTES_OF_LIBRARIES);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_MIN, run->comm));
  *points =
      fmin(ranks * bytes / (BYTES_PER_UNKNOWN * model->num_species + BYTES_PER_ENTRY * model->num_entries), 0.9 * PETSC_MAX_INT / model->num_species);
  PetscFunctionReturn(PETSC_SUCCESS);
}
