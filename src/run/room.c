/* Whether a run fits in the memory of its ranks, and its frames on the disk. */
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>
#if defined(__linux__)
  #include <sys/sysinfo.h>
#endif
#include "model/measures.h"
#include "run/run.h"

#define GIB 1073741824.0

/* A run on a grid takes at most about this much for each unknown, and this much more for each entry of df/du at each point */
#define BYTES_PER_UNKNOWN 250.0
#define BYTES_PER_ENTRY   40.0
/* And at least this much for each unknown */
#define LEAST_BYTES_IMPLICIT 128.0
#define LEAST_BYTES_EXPLICIT 48.0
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

static double SwapSpace(void)
{
#if defined(__linux__)
  struct sysinfo system;

  if (!sysinfo(&system)) return (double)system.totalswap * system.mem_unit;
#endif
  return 0;
}

/* In bytes, of all ranks together: what they can use well, and what they cannot exceed */
static PetscErrorCode MeasureMemory(MPI_Comm comm, double bytes[2])
{
  MPI_Comm      node;
  PetscMPIInt   ranks, neighbors;
  struct rlimit limit;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbors));
  PetscCallMPI(MPI_Comm_free(&node));
  bytes[1] = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  bytes[0] = fmin(bytes[1], GroupLimit()) / neighbors;
  /* The group may be this rank's alone */
  bytes[1] = fmin((bytes[1] + SwapSpace()) / neighbors, GroupLimit() + SwapSpace());
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY) {
    bytes[0] = fmin(bytes[0], fmax((double)limit.rlim_cur - BYTES_OF_LIBRARIES, 0));
    bytes[1] = fmin(bytes[1], (double)limit.rlim_cur);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 2, MPI_DOUBLE, MPI_MIN, comm));
  for (int k = 0; k < 2; k++) bytes[k] *= ranks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double BytesPerPoint(RDModel model)
{
  return BYTES_PER_UNKNOWN * (double)model->num_species + BYTES_PER_ENTRY * (double)model->num_entries;
}

PetscErrorCode RunCountAffordablePoints(const Run *run, PetscReal *points)
{
  double bytes[2];

  PetscFunctionBegin;
  PetscCall(MeasureMemory(run->comm, bytes));
  *points = fmin(bytes[0] / BytesPerPoint(run->model), 0.9 * PETSC_MAX_INT / (double)run->model->num_species);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCheckMemory(const Run *run)
{
  char      type[64] = "";
  PetscReal unknowns;
  double    bytes[2], least, most;

  PetscFunctionBegin;
  if (!run->model->dim) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridCountUnknowns(run->comm, run->model, &unknowns));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
  PetscCall(MeasureMemory(run->comm, bytes));
  least = unknowns * (!strcmp(type, TSRK) || !strcmp(type, TSSSP) || !strcmp(type, TSEULER) ? LEAST_BYTES_EXPLICIT : LEAST_BYTES_IMPLICIT);
  most  = unknowns * BytesPerPoint(run->model) / (double)run->model->num_species;
  PetscCheck(least <= bytes[1], run->comm, PETSC_ERR_USER_INPUT,
             "the grid has %.3g unknowns, which need at least %.3g GiB of memory, but the ranks have %.3g GiB. Use a coarser grid, or more nodes",
             unknowns, least / GIB, bytes[1] / GIB);
  if (most > bytes[0] && most > BYTES_OF_LIBRARIES)
    RunWarn(run, "the grid may need %.3g GiB of memory, and the ranks have %.3g GiB", most / GIB, bytes[0] / GIB);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a warning, since a run may be meant to stop early, and compression shrinks the frames */
PetscErrorCode RunWarnOfFullDisk(const Run *run)
{
  const RunOptions *options = &run->options;
  const RDModel     model   = run->model;
  double            frames = 1, points = 1, values = 0, bytes, room;
  struct statvfs    disk;

  PetscFunctionBegin;
  if (PetscGlobalRank || !run->output || statvfs(options->output, &disk) || !disk.f_blocks) PetscFunctionReturn(PETSC_SUCCESS);
  if (options->output_interval > 0) frames += floor((run->end_time - run->now.time) / options->output_interval);
  for (PetscInt k = 0; k < options->num_output_times; k++)
    frames += run->now.time < options->output_times[k] && options->output_times[k] < run->end_time;
  for (PetscInt axis = 0; axis < model->dim; axis++) points *= (double)run->layout.points[axis];
  for (PetscInt s = 0; s < model->num_species; s++) values += model->species[s].is_lumped ? 1 : points;
  for (PetscInt k = 0; k < model->num_outputs; k++) values += model->outputs[k].is_field ? points : 1;
  bytes = frames * values * (options->encoding.single_precision ? sizeof(float) : sizeof(double));
  room  = (double)disk.f_bavail * (double)disk.f_frsize;
  if (bytes > room)
    RunWarn(run, "the %.0f frames to come take %.3g GiB%s, but the disk of %s has %.3g GiB free. Ask for fewer, or use -output_precision single",
            frames, bytes / GIB, options->encoding.compression ? " before compression" : "", options->output, room / GIB);
  PetscFunctionReturn(PETSC_SUCCESS);
}
