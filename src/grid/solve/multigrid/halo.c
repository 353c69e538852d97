/*
  Fills the ghosts of a field, axis by axis, so that edges and corners arrive with no messages of their own.
  A PetscSF for each axis takes 1.2 to 2 times as long for these many small exchanges, which is up to 7% of a run.
*/
#include "level.h"
#include "vectorize.h"

/* The rows that a plane across an axis meets: this rank's own along later axes, and with their ghosts along earlier ones */
typedef struct {
  PetscInt first[3], count[3];
  size_t   runs, run, step; /* each row gives this many runs of bytes, a component apart; the bytes from one plane to the next */
} Plane;

static Plane PlaneAcross(const Level *level, PetscInt a, const Field *field, PetscInt components)
{
  Plane plane = {
      .runs = a ? 1 : components, .run = field->bytes * (a ? components * field->stride[0] : 1), .step = field->bytes * (a ? field->stride[a] : 1)};

  for (PetscInt b = 1; b < 3; b++) {
    plane.first[b] = b > a ? level->axis[b].ghost : 0;
    plane.count[b] = b > a ? level->axis[b].count : b == a ? 1 : level->axis[b].size;
  }
  return plane;
}

ALWAYS_INLINE void CopyRuns(size_t run, const Field *field, const Plane *plane, PetscInt count, const PetscInt from[], const PetscInt to[],
                            char message[])
{
  const size_t runs = plane->runs, step = plane->step, pitch = field->stride[0] * field->bytes;

  for (PetscInt k = plane->first[2]; k < plane->first[2] + plane->count[2]; k++) {
    for (PetscInt j = plane->first[1]; j < plane->first[1] + plane->count[1]; j++) {
      char *row = (char *)field->data + RowOffset(field, j, k) * field->bytes;

      for (PetscInt p = 0; p < count; p++) {
        char       *target = to ? row + to[p] * step : message;
        const char *source = from ? row + from[p] * step : message;

        for (size_t r = 0; r < runs; r++) memcpy(target + r * (to ? pitch : run), source + r * (from ? pitch : run), run);
        if (!from || !to) message += runs * run;
      }
    }
  }
}

/* Copies the planes `from` to the planes `to`; if either list is NULL, the message stands in for it */
static void CopyPlanes(const Field *field, const Plane *plane, PetscInt count, const PetscInt from[], const PetscInt to[], char message[])
{
  if (plane->run == sizeof(float)) CopyRuns(sizeof(float), field, plane, count, from, to, message);
  else if (plane->run == sizeof(double)) CopyRuns(sizeof(double), field, plane, count, from, to, message);
  else CopyRuns(plane->run, field, plane, count, from, to, message);
}

static PetscErrorCode ExchangeAlong(RDMultigrid mg, const Level *level, PetscInt a, const Field *field, PetscInt components)
{
  const Axis  *axis  = &level->axis[a];
  const Plane  plane = PlaneAcross(level, a, field, components);
  const size_t size  = plane.run * plane.runs * plane.count[1] * plane.count[2];
  const Peer  *peer, *end = axis->peers + axis->num_peers;
  size_t       bytes = 0;
  MPI_Request  requests[4 * MOST_GHOSTS];
  PetscMPIInt  pending = 0;
  char        *next;

  PetscFunctionBegin;
  for (peer = axis->peers; peer < end; peer++) bytes += (peer->received + peer->sent) * size;
  if (bytes > mg->message_bytes) {
    PetscCall(PetscFree(mg->messages));
    PetscCall(PetscMalloc1(bytes, &mg->messages));
    mg->message_bytes = bytes;
  }
  for (peer = axis->peers, next = mg->messages; peer < end; next += peer->received * size, peer++)
    if (peer->received)
      PetscCallMPI(MPI_Irecv(next, (PetscMPIInt)(peer->received * size), MPI_BYTE, peer->rank, mg->tag, mg->mesh->comm, &requests[pending++]));
  for (peer = axis->peers; peer < end; next += peer->sent * size, peer++) {
    if (!peer->sent) continue;
    CopyPlanes(field, &plane, peer->sent, peer->send, NULL, next);
    PetscCallMPI(MPI_Isend(next, (PetscMPIInt)(peer->sent * size), MPI_BYTE, peer->rank, mg->tag, mg->mesh->comm, &requests[pending++]));
  }
  if (axis->num_copies) CopyPlanes(field, &plane, axis->num_copies, axis->copy_from, axis->copy_to, NULL);
  if (pending) PetscCallMPI(MPI_Waitall(pending, requests, MPI_STATUSES_IGNORE));
  for (peer = axis->peers, next = mg->messages; peer < end; next += peer->received * size, peer++)
    CopyPlanes(field, &plane, peer->received, NULL, peer->receive, next);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the first `components` of the field */
PetscErrorCode RDFieldExchange(RDMultigrid mg, const Level *level, const Field *field, PetscInt components)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_MGHalo, 0, 0, 0, 0));
  for (PetscInt a = 0; a < 3; a++)
    if (level->axis[a].ghost) PetscCall(ExchangeAlong(mg, level, a, field, components));
  PetscCall(PetscLogEventEnd(RD_MGHalo, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the first level that every rank holds whole, each restricts into zeros, and the sum is the whole */
PetscErrorCode RDFieldGatherBegin(const Level *level, const Field *field)
{
  PetscFunctionBegin;
  if (level->gathers) PetscCall(PetscMemzero(field->data, field->stride[2] * field->slices[2] * field->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDFieldGatherEnd(RDMultigrid mg, const Level *level, const Field *field)
{
  const Axis  *outer = &level->axis[level->outer];
  const size_t slice = field->stride[level->outer];

  PetscFunctionBegin;
  if (!level->gathers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, (char *)field->data + outer->ghost * slice * field->bytes, (PetscMPIInt)(outer->count * slice),
                             field->bytes == sizeof(float) ? MPI_FLOAT : MPI_DOUBLE, MPI_SUM, mg->mesh->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
