/*
  Many shared file systems have no locks, or only within a node. So the lock is a file beside the output, which names its holder and has a counter
  that a thread of the holder raises. It needs no clean-up after a kill: a holder on the same machine is looked up among the processes, and one
  elsewhere counts as dead when its counter stands still.
*/
#define _GNU_SOURCE 1 /* for locks that belong to a descriptor */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#if defined(__linux__)
  #include <linux/magic.h>
  #include <sys/vfs.h>
#endif
#include "io/files.h"
#include "io/lock.h"

/* In seconds */
#define BEAT     1    /* between two counts */
#define SILENCE  15.0 /* after which a holder on another machine counts as dead */
#define PATIENCE 5.0  /* with a living holder: the ranks of a killed job outlive their launcher by a moment */
#define POLL     0.05

#define RECORD_FORMAT "%16llx %16lu %ld %llu %255s %63s"

/* What a lock's file says */
typedef struct {
  unsigned long long token; /* unique to the run; 0 once it has been taken over */
  unsigned long      count;
  long               process;
  unsigned long long birth;     /* of the process, since its number may be used again */
  char               host[256]; /* for messages */
  char               machine[64];
} Holder;

struct _n_RDLock {
  Holder          self;
  int             descriptor; /* -1 if the folder takes no new file */
  char            target[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN], draft[PETSC_MAX_PATH_LEN];
  pthread_t       thread;
  pthread_mutex_t mutex;
  pthread_cond_t  release;
  PetscBool       is_counting;
};

/* The first bytes of a small file, as text; empty if it cannot be read. Opening it anew makes NFS fetch it anew. */
static void ReadText(const char path[], size_t size, char text[])
{
  const int     descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  const ssize_t length     = descriptor < 0 ? 0 : read(descriptor, text, size - 1);

  text[PetscMax(length, 0)] = '\0';
  if (descriptor >= 0) (void)close(descriptor);
}

/* When a process started, in ticks since the boot; 0 if it has ended, or the system does not say */
static unsigned long long BirthOf(long process)
{
  char        path[64], text[1024];
  const char *field;

  (void)snprintf(path, sizeof(path), "/proc/%ld/stat", process);
  ReadText(path, sizeof(text), text);
  field = strrchr(text, ')');
  if (!field || !field[1] || field[2] == 'Z') return 0;
  for (int k = 2; field && k < 22; k++) field = strchr(field + 1, ' ');
  return field ? strtoull(field, NULL, 10) : 0;
}

/* Numbers of processes mean the same only within one boot, one namespace, and for a user who may see them */
static void DescribeSelf(Holder *self)
{
  char            boot[37];
  struct stat     space = {0};
  struct timespec now;

  (void)clock_gettime(CLOCK_REALTIME, &now);
  *self = (Holder){.process = getpid(), .birth = BirthOf(getpid())};
  if (gethostname(self->host, sizeof(self->host) - 1) || !self->host[0] || strpbrk(self->host, " \t\n")) memcpy(self->host, "?", 2);
  ReadText("/proc/sys/kernel/random/boot_id", sizeof(boot), boot);
  (void)stat("/proc/self/ns/pid", &space);
  (void)snprintf(self->machine, sizeof(self->machine), "%s:%u:%u", boot, (unsigned)space.st_ino, (unsigned)getuid());
  self->token = (unsigned long long)now.tv_sec << 30 ^ (unsigned long long)now.tv_nsec ^ (unsigned long long)self->process << 40;
  for (const char *letter = self->host; *letter; letter++) self->token = self->token * 1099511628211U + (unsigned char)*letter;
  self->token |= 1;
}

/* All is zero if the file is missing, or not yet written */
static Holder ReadHolder(const char path[])
{
  Holder holder = {0};
  char   text[512];

  ReadText(path, sizeof(text), text);
  // NOLINTNEXTLINE(cert-err34-c): any number will do
  return sscanf(text, RECORD_FORMAT, &holder.token, &holder.count, &holder.process, &holder.birth, holder.host, holder.machine) == 6 ? holder
                                                                                                                                     : (Holder){0};
}

/* The count has a fixed place, and the token before it is left alone */
static void *Count(void *ctx)
{
  RDLock lock = ctx;

  (void)pthread_mutex_lock(&lock->mutex);
  while (lock->is_counting) {
    struct timespec until;
    char            text[32];

    (void)clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += BEAT;
    if (pthread_cond_timedwait(&lock->release, &lock->mutex, &until) != ETIMEDOUT) continue;
    (void)snprintf(text, sizeof(text), "%16lu", ++lock->self.count);
    if (pwrite(lock->descriptor, text, 16, 17) == 16) (void)fsync(lock->descriptor);
  }
  (void)pthread_mutex_unlock(&lock->mutex);
  return NULL;
}

/* The thread takes no signals */
static PetscErrorCode StartCounting(RDLock lock)
{
  sigset_t all, before;
  int      reason;

  PetscFunctionBegin;
  (void)sigfillset(&all);
  (void)pthread_sigmask(SIG_SETMASK, &all, &before);
  lock->is_counting = PETSC_TRUE;
  reason            = pthread_create(&lock->thread, NULL, Count, lock);
  (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (reason) lock->is_counting = PETSC_FALSE;
  PetscCheck(!reason, PETSC_COMM_SELF, PETSC_ERR_USER, "Cannot start a thread: %s", strerror(reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns when the file has gone or changed hands, or its holder is dead, which `dead` then says; refuses if that holder lives on */
static PetscErrorCode Outwait(const Holder *self, const char path[], const char name[], const Holder *holder, PetscBool *dead)
{
  const PetscBool is_near = (PetscBool)(self->birth && !strcmp(holder->machine, self->machine) && !strcmp(holder->host, self->host));
  const double    start   = MPI_Wtime();
  struct stat     status;

  PetscFunctionBegin;
  for (Holder now = *holder; now.token == holder->token && !lstat(path, &status); now = ReadHolder(path)) {
    const PetscBool lives = (PetscBool)(is_near ? BirthOf(holder->process) == holder->birth : now.count != holder->count);

    *dead = (PetscBool)(!lives && (is_near || MPI_Wtime() - start > SILENCE));
    if (*dead) break;
    PetscCheck(!lives || MPI_Wtime() - start < PATIENCE, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
               "Cannot write %s: another run is still writing it, as process %ld on %s. Stop that run, or choose another -output", name,
               holder->process, holder->host);
    PetscCall(PetscSleep(POLL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameDraft(const char target[], unsigned long long token, char draft[])
{
  char suffix[32];

  PetscFunctionBegin;
  (void)snprintf(suffix, sizeof(suffix), ".draft-%08llx", (token ^ token >> 32) & 0xFFFFFFFFU);
  PetscCall(RDFileSibling(target, suffix, draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells a holder that was only suspended, and removes its draft */
static PetscErrorCode Revoke(RDLock lock, const char path[], const Holder *holder)
{
  const int descriptor = open(path, O_WRONLY | O_NONBLOCK | O_NOFOLLOW | O_CLOEXEC);
  char      draft[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (descriptor >= 0 && holder->token) (void)!pwrite(descriptor, "0000000000000000", 16, 0);
  if (descriptor >= 0) (void)close(descriptor);
  PetscCall(NameDraft(lock->target, holder->token, draft));
  (void)unlink(draft);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteRecord(RDLock lock, const char path[], const char name[])
{
  const Holder *self = &lock->self;
  int           reason;

  PetscFunctionBegin;
  if (dprintf(lock->descriptor, "%16llx %16lu %ld %llu %s %s\n", self->token, self->count, self->process, self->birth, self->host, self->machine) > 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  reason = errno;
  (void)unlink(path);
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", name, strerror(reason));
}

/* Of several runs that find one holder dead, the one that takes the lock `path`+ may replace it */
static PetscErrorCode Take(RDLock lock, const char path[], const char name[])
{
  char next[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(RDFileSibling(path, "+", next));
  while ((lock->descriptor = open(path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666)) < 0) {
    Holder    holder;
    PetscBool dead = PETSC_FALSE;

    if (errno != EEXIST) PetscFunctionReturn(PETSC_SUCCESS);
    holder = ReadHolder(path);
    PetscCall(Outwait(&lock->self, path, name, &holder, &dead));
    if (!dead) continue;
    PetscCall(Take(lock, next, name));
    if (lock->descriptor < 0) PetscFunctionReturn(PETSC_SUCCESS);
    if (ReadHolder(path).token == holder.token && !access(path, F_OK)) {
      PetscCall(Revoke(lock, path, &holder));
      if (!rename(next, path)) PetscFunctionReturn(PETSC_SUCCESS);
      (void)unlink(next);
      SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot write %s: the lock %s of a run that has ended cannot be replaced; remove it", name,
              path);
    }
    (void)unlink(next);
    (void)close(lock->descriptor);
  }
  PetscCall(WriteRecord(lock, path, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDLockAcquire(const char target[], const char name[], RDLock *result)
{
  RDLock lock;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  lock             = *result;
  lock->descriptor = -1;
  (void)pthread_mutex_init(&lock->mutex, NULL);
  (void)pthread_cond_init(&lock->release, NULL);
  DescribeSelf(&lock->self);
  PetscCall(PetscStrncpy(lock->target, target, sizeof(lock->target)));
  PetscCall(RDFileSibling(target, ".itsfo-lock", lock->path));
  PetscCall(NameDraft(target, lock->self.token, lock->draft));
  PetscCall(Take(lock, lock->path, name));
  if (lock->descriptor >= 0) PetscCall(StartCounting(lock));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On NFS, a file that has been replaced cannot be read */
PetscBool RDLockIsLost(RDLock lock)
{
  char text[17] = "";

  if (!lock || !lock->is_counting) return PETSC_FALSE;
  return (PetscBool)(pread(lock->descriptor, text, 16, 0) != 16 || strtoull(text, NULL, 16) != lock->self.token);
}

const char *RDLockDraftName(RDLock lock)
{
  return lock->draft;
}

/* The mark is a shared lock on the first byte, since an exclusive one would shut out readers. It also holds for a file that has been renamed. */
PetscErrorCode RDLockMarkFile(PETSC_UNUSED int descriptor, PETSC_UNUSED const char name[])
{
  PetscFunctionBegin;
#if defined(F_OFD_SETLK)
  (void)fcntl(descriptor, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_len = 1});
  for (const double deadline = MPI_Wtime() + PATIENCE;;) {
    struct flock mark = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = 1};

    if (fcntl(descriptor, F_OFD_GETLK, &mark) || mark.l_type != F_RDLCK || mark.l_len != 1) break;
    PetscCheck(MPI_Wtime() < deadline, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Cannot write %s: another run is still writing it", name);
    PetscCall(PetscSleep(POLL));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDLockAllowsMPIIO(RDLock lock)
{
#if defined(__linux__)
  struct statfs system;

  if (fstatfs(lock->descriptor, &system) || system.f_type == NFS_SUPER_MAGIC) return PETSC_FALSE;
#endif
  return (PetscBool)!fcntl(lock->descriptor, F_GETLK, &(struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET});
}

PetscErrorCode RDLockRelease(RDLock *result)
{
  RDLock lock = *result;

  PetscFunctionBegin;
  if (!lock) PetscFunctionReturn(PETSC_SUCCESS);
  if (lock->is_counting) {
    (void)pthread_mutex_lock(&lock->mutex);
    lock->is_counting = PETSC_FALSE;
    (void)pthread_cond_signal(&lock->release);
    (void)pthread_mutex_unlock(&lock->mutex);
    (void)pthread_join(lock->thread, NULL);
  }
  if (lock->descriptor >= 0) (void)close(lock->descriptor);
  if (ReadHolder(lock->path).token == lock->self.token) (void)unlink(lock->path);
  (void)pthread_cond_destroy(&lock->release);
  (void)pthread_mutex_destroy(&lock->mutex);
  PetscCall(PetscFree(*result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
