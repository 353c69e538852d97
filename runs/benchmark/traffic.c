/*
  Preloaded into a program, counts what it asks of MPI, through the profiling interface. At the end rank 0 prints, as JSON,
  the largest counts of any rank. A round is one wait for a batch of messages.
*/
#include <mpi.h>
#include <stdio.h>

enum {
  MESSAGES,
  MESSAGE_BYTES,
  ROUNDS,
  REDUCTIONS,
  REDUCTION_BYTES,
  BACKGROUND_REDUCTIONS,
  BACKGROUND_BYTES,
  COUNTERS
};

static double counts[COUNTERS];

/* Adds to a counter, and to that of its bytes, which follows it */
static void Count(int counter, int entries, MPI_Datatype type, MPI_Comm comm)
{
  int bytes = 0, ranks = 0;

  (void)PMPI_Type_size(type, &bytes);
  (void)PMPI_Comm_size(comm, &ranks);
  if (ranks == 1) return;
  counts[counter]++;
  counts[counter + 1] += (double)entries * bytes;
}

int MPI_Isend(const void *buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm, MPI_Request *request)
{
  Count(MESSAGES, count, datatype, comm);
  return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Waitall(int count, MPI_Request array_of_requests[], MPI_Status *array_of_statuses)
{
  if (count) counts[ROUNDS]++;
  return PMPI_Waitall(count, array_of_requests, array_of_statuses);
}

int MPI_Allreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm)
{
  Count(REDUCTIONS, count, datatype, comm);
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Iallreduce(const void *sendbuf, void *recvbuf, int count, MPI_Datatype datatype, MPI_Op op, MPI_Comm comm, MPI_Request *request)
{
  Count(BACKGROUND_REDUCTIONS, count, datatype, comm);
  return PMPI_Iallreduce(sendbuf, recvbuf, count, datatype, op, comm, request);
}

int MPI_Bcast(void *buffer, int count, MPI_Datatype datatype, int root, MPI_Comm comm)
{
  Count(REDUCTIONS, count, datatype, comm);
  return PMPI_Bcast(buffer, count, datatype, root, comm);
}

int MPI_Finalize(void)
{
  int rank = 0;

  (void)PMPI_Allreduce(MPI_IN_PLACE, counts, COUNTERS, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  (void)PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank == 0)
    (void)printf("{\"messages\": %.0f, \"message_bytes\": %.0f, \"rounds\": %.0f, \"reductions\": %.0f, \"reduction_bytes\": %.0f, "
                 "\"background_reductions\": %.0f}\n",
                 counts[MESSAGES], counts[MESSAGE_BYTES], counts[ROUNDS], counts[REDUCTIONS], counts[REDUCTION_BYTES], counts[BACKGROUND_REDUCTIONS]);
  return PMPI_Finalize();
}
