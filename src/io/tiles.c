/* Writes fields in parallel. A tile is an HDF5 chunk; the rank that holds most of it completes, encodes and writes it. */
#include <zlib.h>
#include "io/tiles.h"

#define MAX_TILE_POINTS (1 << 17) /* 1 MiB, which fits the chunk cache of a reader */

typedef struct {
  PetscInt first[3], count[3];
} Box;

struct _n_RDTiles {
  MPI_Comm        comm;
  PetscMPIInt     rank, size, count;
  RDModel         model;
  RDJournal       journal;
  RDPages         pages;
  int             is_plain;            /* the journal is, so rank 0 writes all tiles */
  PetscInt        shape[3], across[3]; /* points in a tile, and tiles in the grid */
  Box            *boxes;               /* of each rank */
  PetscMPIInt    *owners;              /* of each tile, as the next three */
  PetscInt64     *sizes, *addresses;
  unsigned char **bytes;
};

static PetscInt DivideUp(PetscInt a, PetscInt b)
{
  return (a + b - 1) / b;
}

static size_t Volume(const PetscInt count[3])
{
  return (size_t)count[0] * (size_t)count[1] * (size_t)count[2];
}

/* Tiles at the far edges reach beyond the grid */
static Box TileBox(RDTiles tiles, PetscInt tile)
{
  Box box;

  for (int axis = 0; axis < 3; tile /= tiles->across[axis++]) {
    box.first[axis] = tile % tiles->across[axis] * tiles->shape[axis];
    box.count[axis] = tiles->shape[axis];
  }
  return box;
}

static Box Intersect(Box a, Box b)
{
  Box both;

  for (int axis = 0; axis < 3; axis++) {
    const PetscInt end = PetscMin(a.first[axis] + a.count[axis], b.first[axis] + b.count[axis]);

    both.first[axis] = PetscMax(a.first[axis], b.first[axis]);
    both.count[axis] = PetscMax(end - both.first[axis], 0);
  }
  return both;
}

PetscErrorCode RDTilesChooseShape(MPI_Comm comm, const RDLayout *layout, PetscInt shape[3])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(layout->count, shape, 3, MPIU_INT, MPI_MAX, comm));
  while (Volume(shape) > MAX_TILE_POINTS) {
    int longest = 2;

    for (int axis = 1; axis >= 0; axis--)
      if (shape[axis] > shape[longest]) longest = axis;
    shape[longest] = DivideUp(shape[longest], 2);
  }
  /* As many tiles as before, with the least padding */
  for (int axis = 0; axis < 3; axis++) shape[axis] = DivideUp(layout->points[axis], DivideUp(layout->points[axis], shape[axis]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscMPIInt Owner(RDTiles tiles, Box tile)
{
  PetscMPIInt owner = 0;
  size_t      most  = 0;

  for (PetscMPIInt rank = 0; rank < tiles->size; rank++) {
    const Box part = Intersect(tile, tiles->boxes[rank]);

    if (Volume(part.count) > most) {
      most  = Volume(part.count);
      owner = rank;
    }
  }
  return owner;
}

PetscErrorCode RDTilesCreate(MPI_Comm comm, RDModel model, const RDLayout *layout, const PetscInt shape[3], RDJournal journal, RDPages pages,
                             RDTiles *result)
{
  RDTiles tiles;
  Box     mine;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  tiles  = *result;
  *tiles = (struct _n_RDTiles){.comm = comm, .model = model, .journal = journal, .pages = pages, .is_plain = journal && RDJournalIsPlain(journal)};
  PetscCallMPI(MPI_Bcast(&tiles->is_plain, 1, MPI_INT, 0, comm));
  PetscCallMPI(MPI_Comm_rank(comm, &tiles->rank));
  PetscCallMPI(MPI_Comm_size(comm, &tiles->size));
  for (int axis = 0; axis < 3; axis++) {
    tiles->shape[axis]  = shape[axis];
    tiles->across[axis] = DivideUp(layout->points[axis], shape[axis]);
    mine.first[axis]    = layout->first[axis];
    mine.count[axis]    = layout->count[axis];
  }
  PetscCall(PetscMPIIntCast((PetscInt)Volume(tiles->across), &tiles->count));
  PetscCall(PetscCalloc5(tiles->size, &tiles->boxes, tiles->count, &tiles->owners, tiles->count, &tiles->sizes, tiles->count, &tiles->addresses,
                         tiles->count, &tiles->bytes));
  PetscCallMPI(MPI_Allgather(&mine, 6, MPIU_INT, tiles->boxes, 6, MPIU_INT, comm));
  for (PetscInt tile = 0; tile < tiles->count; tile++) tiles->owners[tile] = tiles->is_plain ? 0 : Owner(tiles, TileBox(tiles, tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Describes the points of `part` in an array over `whole` that has `stride` values at each point */
static PetscErrorCode CreatePartType(Box whole, Box part, PetscInt stride, MPI_Datatype *type)
{
  int sizes[4] = {[3] = (int)stride}, counts[4] = {[3] = 1}, starts[4] = {0};

  PetscFunctionBegin;
  for (int axis = 0; axis < 3; axis++) {
    sizes[2 - axis]  = (int)whole.count[axis];
    counts[2 - axis] = (int)part.count[axis];
    starts[2 - axis] = (int)(part.first[axis] - whole.first[axis]);
  }
  PetscCallMPI(MPI_Type_create_subarray(4, sizes, counts, starts, MPI_ORDER_C, MPIU_REAL, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One tag serves, since both sides take the tiles in the same order */
static PetscErrorCode SendParts(RDTiles tiles, const PetscReal values[], MPI_Request requests[])
{
  const Box mine = tiles->boxes[tiles->rank];

  PetscFunctionBegin;
  for (PetscInt tile = 0; tile < tiles->count; tile++) {
    const Box    part = Intersect(TileBox(tiles, tile), mine);
    MPI_Datatype type;

    requests[tile] = MPI_REQUEST_NULL;
    if (!Volume(part.count)) continue;
    PetscCall(CreatePartType(mine, part, tiles->model->num_species, &type));
    PetscCallMPI(MPI_Isend(values, 1, type, tiles->owners[tile], 0, tiles->comm, &requests[tile]));
    PetscCallMPI(MPI_Type_free(&type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReceiveTile(RDTiles tiles, Box tile, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(values, Volume(tile.count)));
  for (PetscMPIInt rank = 0; rank < tiles->size; rank++) {
    const Box    part = Intersect(tile, tiles->boxes[rank]);
    MPI_Datatype type;

    if (!Volume(part.count)) continue;
    PetscCall(CreatePartType(tile, part, 1, &type));
    PetscCallMPI(MPI_Recv(values, 1, type, rank, 0, tiles->comm, MPI_STATUS_IGNORE));
    PetscCallMPI(MPI_Type_free(&type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What HDF5's shuffle and deflate filters make of n values of `width` bytes, which this replaces */
static PetscErrorCode Compress(size_t n, size_t width, PetscInt level, unsigned char *bytes[], PetscInt64 *size)
{
  unsigned char *shuffled;
  uLongf         length = compressBound(n * width);

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * width, &shuffled));
  for (size_t byte = 0; byte < width; byte++)
    for (size_t i = 0; i < n; i++) shuffled[byte * n + i] = (*bytes)[i * width + byte];
  PetscCall(PetscFree(*bytes));
  PetscCall(PetscMalloc1(length, bytes));
  PetscCheck(compress2(*bytes, &length, shuffled, n * width, (int)level) == Z_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "zlib could not compress a frame");
  *size = (PetscInt64)length;
  PetscCall(PetscFree(shuffled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Encode(size_t n, const PetscReal values[], RDEncoding encoding, unsigned char *bytes[], PetscInt64 *size)
{
  const size_t width = encoding.single_precision ? sizeof(float) : sizeof(double);

  PetscFunctionBegin;
  *size = (PetscInt64)(n * width);
  PetscCall(PetscMalloc1(n * width, bytes));
  if (encoding.single_precision)
    for (size_t i = 0; i < n; i++) ((float *)*bytes)[i] = (float)values[i];
  else PetscCall(PetscMemcpy(*bytes, values, n * width));
  if (encoding.compression) PetscCall(Compress(n, width, encoding.compression, bytes, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves each rank with the bytes of its own tiles, and the sizes of all */
static PetscErrorCode EncodeTiles(RDTiles tiles, Vec U, PetscInt species, RDEncoding encoding)
{
  const PetscScalar *state;
  PetscReal         *values;
  MPI_Request       *requests;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(Volume(tiles->shape), &values, tiles->count, &requests));
  PetscCall(VecGetArrayRead(U, &state));
  PetscCall(SendParts(tiles, state + species, requests));
  for (PetscInt tile = 0; tile < tiles->count; tile++) {
    tiles->sizes[tile] = 0;
    if (tiles->owners[tile] != tiles->rank) continue;
    PetscCall(ReceiveTile(tiles, TileBox(tiles, tile), values));
    PetscCall(Encode(Volume(tiles->shape), values, encoding, &tiles->bytes[tile], &tiles->sizes[tile]));
  }
  PetscCallMPI(MPI_Waitall(tiles->count, requests, MPI_STATUSES_IGNORE));
  PetscCall(VecRestoreArrayRead(U, &state));
  PetscCall(PetscFree2(values, requests));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, tiles->sizes, tiles->count, MPIU_INT64, MPI_MAX, tiles->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceTiles(RDTiles tiles, hid_t dataset, hsize_t index)
{
  const PetscInt dim = tiles->model->dim;

  PetscFunctionBegin;
  for (PetscInt tile = 0; tiles->journal && tile < tiles->count; tile++) {
    const Box box       = TileBox(tiles, tile);
    hsize_t   offset[4] = {index};

    for (PetscInt axis = 0; axis < dim; axis++) offset[dim - axis] = (hsize_t)box.first[axis];
    if (!tiles->is_plain) PetscCall(RDJournalPlaceChunk(tiles->journal, dataset, offset, tiles->sizes[tile], &tiles->addresses[tile]));
    else
      PetscCheck(H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, offset, (size_t)tiles->sizes[tile], tiles->bytes[tile]) >= 0, PETSC_COMM_SELF,
                 PETSC_ERR_FILE_WRITE, "HDF5 could not write to the output file");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteTiles(RDTiles tiles)
{
  RDExtent      *extents;
  PetscInt       count = 0;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(tiles->addresses, tiles->count, MPIU_INT64, 0, tiles->comm));
  PetscCall(PetscMalloc1(tiles->count, &extents));
  for (PetscInt tile = 0; tile < tiles->count; tile++)
    if (tiles->owners[tile] == tiles->rank) extents[count++] = (RDExtent){tiles->addresses[tile], tiles->sizes[tile], tiles->bytes[tile]};
  code = RDPagesWrite(tiles->pages, count, extents);
  PetscCall(PetscFree(extents));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDTilesWrite(RDTiles tiles, Vec U, PetscInt species, RDEncoding encoding, hid_t dataset, hsize_t index)
{
  PetscFunctionBegin;
  PetscCall(EncodeTiles(tiles, U, species, encoding));
  PetscCall(RDShareError(tiles->comm, PlaceTiles(tiles, dataset, index)));
  if (!tiles->is_plain) PetscCall(WriteTiles(tiles));
  for (PetscInt tile = 0; tile < tiles->count; tile++) PetscCall(PetscFree(tiles->bytes[tile]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDTilesDestroy(RDTiles *result)
{
  RDTiles tiles = *result;

  PetscFunctionBegin;
  if (!tiles) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt tile = 0; tiles->bytes && tile < tiles->count; tile++) PetscCall(PetscFree(tiles->bytes[tile]));
  PetscCall(PetscFree5(tiles->boxes, tiles->owners, tiles->sizes, tiles->addresses, tiles->bytes));
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
