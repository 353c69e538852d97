/* The right to write an output file, which one run holds at a time. Nothing here is collective. */
#pragma once

#include "compat.h"

typedef struct _n_RDLock *RDLock;

/* Waits a moment for a run that is ending, and refuses if another goes on writing `target`. `name` is for messages. */
PetscErrorCode RDLockAcquire(const char target[], const char name[], RDLock *result);

/* Whether another run has taken over, since this one stood still for so long that it seemed dead */
PetscBool RDLockIsLost(RDLock lock);

/* A name beside the target that no other run has had. Whoever takes over a dead run's lock removes that file. */
const char *RDLockDraftName(RDLock lock);

/* Marks an open output file as being written, where the file system has locks, and refuses it if it already is */
PetscErrorCode RDLockMarkFile(int descriptor, const char name[]);

/* Whether the file system can lock bytes, and is not NFS, on which any reader's lock blocks every writer's */
PetscBool RDLockAllowsMPIIO(RDLock lock);

PetscErrorCode RDLockRelease(RDLock *result);
