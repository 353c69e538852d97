/* The XDMF file, through which ParaView reads the frames. */
#include <errno.h>
#include <unistd.h>
#include "io/files.h"
#include "model/text.h"

#define LIST_SIZE 96 /* of up to four numbers as text */

static void PrintEscaped(FILE *out, const char text[])
{
  for (; *text; text++) {
    if (strchr("<>&\"'", *text)) (void)fprintf(out, "&#%d;", *text);
    else (void)fputc(*text, out);
  }
}

/* "nz ny nx" for the first `dim` axes */
static void FormatPoints(const RDContents *contents, PetscInt dim, char text[LIST_SIZE])
{
  int at = 0;

  for (PetscInt axis = dim - 1; axis >= 0; axis--)
    at += snprintf(text + at, LIST_SIZE - at, "%" PetscInt_FMT "%s", contents->points[axis], axis ? " " : "");
}

static void PrintUniformGeometry(FILE *out, const RDContents *contents)
{
  const PetscReal *lower = contents->lower, *spacing = contents->spacing;
  char             box[LIST_SIZE];

  FormatPoints(contents, 3, box);
  (void)fprintf(out,
                "<Topology TopologyType=\"3DCoRectMesh\" Dimensions=\"%s\"/>\n<Geometry GeometryType=\"ORIGIN_DXDYDZ\">\n"
                "<DataItem Format=\"XML\" NumberType=\"Float\" Precision=\"8\" Dimensions=\"3\">%.17g %.17g %.17g</DataItem>\n"
                "<DataItem Format=\"XML\" NumberType=\"Float\" Precision=\"8\" Dimensions=\"3\">%.17g %.17g %.17g</DataItem>\n</Geometry>\n",
                box, lower[2], lower[1], lower[0], spacing[2] ? spacing[2] : spacing[0], spacing[1] ? spacing[1] : spacing[0], spacing[0]);
}

/* The dots keep XDMF 2 from trimming letters outside ASCII off either end */
static void PrintDatasetPath(FILE *out, const char file_name[], const char species[])
{
  (void)fputs("./", out);
  PrintEscaped(out, file_name);
  (void)fputs(":/", out);
  PrintEscaped(out, species);
  (void)fputs("/.", out);
}

static void PrintStretchedGeometry(FILE *out, const RDContents *contents, const char file_name[])
{
  char box[LIST_SIZE];

  FormatPoints(contents, 3, box);
  (void)fprintf(out, "<Topology TopologyType=\"3DRectMesh\" Dimensions=\"%s\"/>\n<Geometry GeometryType=\"VXVYVZ\">\n", box);
  for (PetscInt axis = 0; axis < 3; axis++) {
    (void)fprintf(out, "<DataItem Format=\"%s\" NumberType=\"Float\" Precision=\"8\" Dimensions=\"%" PetscInt_FMT "\">",
                  axis < contents->dim ? "HDF" : "XML", contents->points[axis]);
    if (axis < contents->dim) PrintDatasetPath(out, file_name, (char[]){(char)('x' + axis), '\0'});
    (void)fputs(axis < contents->dim ? "</DataItem>\n" : "0</DataItem>\n", out);
  }
  (void)fputs("</Geometry>\n", out);
}

/* The frame is selected twice, since ParaView's readers share no way to do it: for XDMF 3 after a bar, for XDMF 2 in the nested items */
static void PrintField(FILE *out, const RDContents *contents, const char file_name[], const char species[], unsigned long long frame)
{
  const unsigned long long frames = contents->frames;
  const int                dim    = (int)contents->dim;
  const char *const        format = contents->encoding.single_precision ? "Format=\"HDF\" NumberType=\"Float\" Precision=\"4\""
                                                                        : "Format=\"HDF\" NumberType=\"Float\" Precision=\"8\"";
  char                     box[LIST_SIZE], points[LIST_SIZE], start[LIST_SIZE], stride[LIST_SIZE];

  FormatPoints(contents, 3, box);
  FormatPoints(contents, dim, points);
  (void)snprintf(start, sizeof(start), "%llu%.*s", frame, 2 * dim, " 0 0 0");
  (void)snprintf(stride, sizeof(stride), "1%.*s", 2 * dim, " 1 1 1");
  (void)fputs("<Attribute Center=\"Node\" Name=\"", out);
  PrintEscaped(out, species);
  (void)fprintf(out, "\">\n<DataItem Type=\"HyperSlab\" %s Dimensions=\"%s\">", format, box);
  PrintDatasetPath(out, file_name, species);
  (void)fprintf(out, "|%s:%s:1 %s:%llu %s\n", start, stride, points, frames, points);
  (void)fprintf(out, "<DataItem Format=\"XML\" NumberType=\"Int\" Dimensions=\"3 %d\">%s %s 1 %s</DataItem>\n", dim + 1, start, stride, points);
  (void)fprintf(out, "<DataItem %s Dimensions=\"%llu %s\">", format, frames, points);
  PrintDatasetPath(out, file_name, species);
  (void)fputs("</DataItem>\n</DataItem>\n</Attribute>\n", out);
}

static void PrintDocument(FILE *out, const char *const fields[], const RDContents *contents, const char file_name[], const PetscReal times[])
{
  (void)fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n"
              "<Grid Name=\"frames\" GridType=\"Collection\" CollectionType=\"Temporal\">\n",
              out);
  for (hsize_t frame = 0; frame < contents->frames; frame++) {
    (void)fprintf(out, "<Grid Name=\"frame\">\n<Time Value=\"%.17g\"/>\n", times[frame]);
    /* Every grid is given three axes, since the readers put a flat one in the plane x = 0 */
    if (contents->is_stretched) PrintStretchedGeometry(out, contents, file_name);
    else PrintUniformGeometry(out, contents);
    for (PetscInt k = 0; fields[k]; k++) PrintField(out, contents, file_name, fields[k], frame);
    (void)fputs("</Grid>\n", out);
  }
  (void)fputs("</Grid>\n</Domain>\n</Xdmf>\n", out);
}

static const char *FileName(const char path[])
{
  const char *slash = strrchr(path, '/');

  return slash ? slash + 1 : path;
}

PetscBool RDXDMFCanName(const char path[])
{
  return (PetscBool)(!strpbrk(FileName(path), ":|") && RDTextIsPrintable(FileName(path)));
}

/* The new document replaces the old one only when it is whole */
static PetscErrorCode WriteDocument(const char path[], const char *const fields[], const RDContents *contents, const PetscReal times[])
{
  char  name[PETSC_MAX_PATH_LEN], draft[PETSC_MAX_PATH_LEN];
  FILE *out;
  int   failed, reason;

  PetscFunctionBegin;
  PetscCall(RDFileSibling(path, ".xdmf", name));
  PetscCall(RDFileSibling(path, ".xdmf.draft", draft));
  out = fopen(draft, "w");
  PetscCheck(out, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", name, strerror(errno));
  PrintDocument(out, fields, contents, FileName(path), times);
  failed = ferror(out);
  if (fclose(out) || failed || rename(draft, name)) {
    reason = errno;
    (void)unlink(draft);
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", name, strerror(reason));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends those of the names whose datasets have more axes than the time. Both lists end with NULL. */
static PetscErrorCode AddFields(hid_t file, char *const names[], const char *fields[])
{
  hsize_t shape[H5S_MAX_RANK];
  hid_t   dataset;
  int     rank;

  PetscFunctionBegin;
  while (*fields) fields++;
  for (PetscInt k = 0; names && names[k]; k++) {
    RDCallHDF5(dataset = H5Dopen2(file, names[k], H5P_DEFAULT));
    PetscCall(RDH5GetShape(dataset, &rank, shape));
    RDCallHDF5(H5Dclose(dataset));
    if (rank > 1 && RDTextIsPrintable(names[k])) *fields++ = names[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(hid_t file, const char path[], const RDContents *contents)
{
  PetscInt     count   = contents->num_species;
  char       **outputs = NULL;
  const char **fields;
  PetscReal   *times;
  hid_t        dataset;

  PetscFunctionBegin;
  if (H5Aexists(file, "outputs") > 0) PetscCall(RDH5ReadTexts(file, "outputs", &outputs));
  for (PetscInt k = 0; outputs && outputs[k]; k++) count++;
  PetscCall(PetscCalloc2(contents->frames, &times, count + 1, &fields));
  PetscCall(AddFields(file, contents->species, fields));
  PetscCall(AddFields(file, outputs, fields));
  RDCallHDF5(dataset = H5Dopen2(file, "time", H5P_DEFAULT));
  PetscCall(RDH5ReadEntries(dataset, 0, contents->frames, times));
  RDCallHDF5(H5Dclose(dataset));
  PetscCall(WriteDocument(path, fields, contents, times));
  PetscCall(PetscFree2(times, fields));
  PetscCall(PetscStrArrayDestroy(&outputs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDWriteXDMF(hid_t file, const char path[])
{
  RDContents contents;

  PetscFunctionBegin;
  PetscCall(RDFormatReadContents(file, &contents));
  if (contents.dim && RDXDMFCanName(path)) PetscCall(Describe(file, path, &contents));
  PetscCall(PetscStrArrayDestroy(&contents.species));
  PetscFunctionReturn(PETSC_SUCCESS);
}
