/* Preloaded into a program, this imitates what other machines do. Each fault is chosen by a variable of the environment. */
#define _GNU_SOURCE 1
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define Next(function) ((__typeof__(function) *)dlsym(RTLD_NEXT, #function))

/* LOCK_ERRNO: every lock fails with this number */
static int FailsToLock(void)
{
  const char *number = getenv("LOCK_ERRNO");

  if (number) errno = (int)strtol(number, NULL, 10);
  return number != NULL;
}

int flock(int fd, int operation)
{
  return FailsToLock() ? -1 : Next(flock)(fd, operation);
}

int fcntl(int fd, int cmd, ...)
{
  const int locks = cmd == F_GETLK || cmd == F_SETLK || cmd == F_SETLKW || cmd == F_OFD_GETLK || cmd == F_OFD_SETLK;
  va_list   arguments;
  void     *argument;

  va_start(arguments, cmd);
  argument = va_arg(arguments, void *);
  va_end(arguments);
  return locks && FailsToLock() ? -1 : Next(fcntl)(fd, cmd, argument);
}

/* OTHER_HOST: the name of the machine */
int gethostname(char *name, size_t len)
{
  return getenv("OTHER_HOST") ? snprintf(name, len, "%s", getenv("OTHER_HOST")) < 0 : Next(gethostname)(name, len);
}

int H5Dwrite_chunk(int64_t dataset, int64_t list, uint32_t filters, const void *offset, size_t size, const void *bytes);

/* PADDED_CHUNKS: an HDF5 that hands a chunk to its driver in another size */
int H5Dwrite_chunk(int64_t dataset, int64_t list, uint32_t filters, const void *offset, size_t size, const void *bytes)
{
  const size_t padding                    = getenv("PADDED_CHUNKS") && size == sizeof(double) ? sizeof(double) : 0;
  char         padded[2 * sizeof(double)] = {0};

  if (padding) memcpy(padded, bytes, size);
  return Next(H5Dwrite_chunk)(dataset, list, filters, offset, size + padding, padding ? padded : bytes);
}
