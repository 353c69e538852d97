static const char help[] = "Reads frame 1 of the species u in a.h5, on 24 x 10 points, by PETSc's VecLoad(), and prints its entries.\n";

#include <petscdmda.h>
#include <petscviewerhdf5.h>

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
#if defined(PETSC_HAVE_HDF5)
  PetscViewer viewer;
  DM          dm;
  Vec         U;

  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 24, 10, 1, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, &U));
  PetscCall(PetscObjectSetName((PetscObject)U, "u"));
  PetscCall(PetscViewerHDF5Open(PETSC_COMM_WORLD, "a.h5", FILE_MODE_READ, &viewer));
  PetscCall(PetscViewerHDF5PushTimestepping(viewer));
  PetscCall(PetscViewerHDF5SetTimestep(viewer, 1));
  PetscCall(VecLoad(U, viewer));
  PetscCall(PetscViewerPushFormat(PETSC_VIEWER_STDOUT_WORLD, PETSC_VIEWER_ASCII_MATLAB));
  PetscCall(VecView(U, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(PetscViewerPopFormat(PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&U));
  PetscCall(DMDestroy(&dm));
#endif
  PetscCall(PetscFinalize());
  return 0;
}
