/* One step of four pieces, one of each kind, side by side. Each has two unit squares of its own.
 * kinds.f90 does the same. Usage: c-api-kinds CONFIG */
#include <keystep/keystep.h>
#include <stdio.h>

#define ARRAY(kind, values, ...)                                  \
  (keystep_array) {                                               \
    .type = KEYSTEP_##kind, .data = values, .tuples = __VA_ARGS__ \
  }

int main(int argc, char** argv) {
  keystep_adaptor* adaptor;
  keystep_open_file(argc > 1 ? argv[1] : NULL, NULL, &adaptor);

  /* A layer of ghosts, in rows that are padded to five. */
  const double padded[3][5] = {{9, 9, 9, 9, 9}, {9, 1, 2, 9, 9}, {9, 9, 9, 9, 9}};
  keystep_add_patch(adaptor, (double[]){-1, -1, 0}, (double[]){1, 1, 1}, (int64_t[]){4, 3, 0},
                    KEYSTEP_NOT_AMR);
  keystep_set_ghost_layers(adaptor, 1);
  keystep_add_field(adaptor, "p", KEYSTEP_CELLS, &ARRAY(FLOAT64, padded, 15, .row_pitch = 5), 1);
  /* The patch lacks z, so these edges are its faces across x. */
  const double on_faces[3][5] = {{9, 9, 9, 9, 9}, {9, 1, 2, 4, 9}, {9, 9, 9, 9, 9}};
  keystep_add_field(adaptor, "u", KEYSTEP_X_FACES | KEYSTEP_Z_FACES, &ARRAY(FLOAT64, on_faces, 15),
                    1);

  /* A flagged ghost, and a field that is every other value. */
  const float x[] = {2, 3, 4, 5}, y[] = {0, 1};
  const int16_t strided[] = {3, 9, 4, 9, 9, 9};
  const int8_t flags[] = {0, 0, 1};
  keystep_add_rectilinear(adaptor, (keystep_array[]){ARRAY(FLOAT32, x, 4), ARRAY(FLOAT32, y, 2)},
                          2);
  keystep_set_ghost_flags(adaptor, &ARRAY(INT8, flags, 3));
  keystep_add_field(adaptor, "p", KEYSTEP_CELLS, &ARRAY(INT16, strided, 3, .stride = 4), 1);

  /* Interleaved points, and a field on them. */
  const double points[] = {4, 0, 5, 0, 6, 0, 4, 1, 5, 1, 6, 1};
  const int32_t on_points[] = {4, 5, 6, 5, 6, 7};
  keystep_add_structured(adaptor, (int64_t[]){2, 1, 0}, &ARRAY(FLOAT64, points, 6, .components = 2),
                         1);
  keystep_add_field(adaptor, "p", KEYSTEP_POINTS, &ARRAY(INT32, on_points, 6), 1);

  /* An array for each component, of the points and of a vector. */
  const double xs[] = {6, 7, 8, 6, 7, 8}, ys[] = {0, 0, 0, 1, 1, 1}, u[] = {3, 5}, v[] = {4, 12};
  const int64_t connectivity[] = {0, 1, 4, 3, 1, 2, 5, 4}, offsets[] = {0, 4, 8};
  const int8_t quads[] = {9, 9};
  keystep_add_unstructured(adaptor, (keystep_array[]){ARRAY(FLOAT64, xs, 6), ARRAY(FLOAT64, ys, 6)},
                           2, &ARRAY(INT64, connectivity, 8), &ARRAY(INT64, offsets, 3),
                           &ARRAY(INT8, quads, 2));
  keystep_add_field(adaptor, "p", KEYSTEP_CELLS,
                    (keystep_array[]){ARRAY(FLOAT64, u, 2), ARRAY(FLOAT64, v, 2)}, 2);

  const int status = keystep_step(adaptor, INT64_C(5000000000), 0.25, 0);
  printf("status %d: %s\n", status, keystep_error(adaptor));

  keystep_add_patch(adaptor, (double[]){0, 0, 0}, (double[]){-1, 1, 1}, (int64_t[]){1, 1, 0}, 0);
  keystep_step(adaptor, INT64_C(5000000001), 0.5, 0);
  for (size_t i = 0; keystep_fault(adaptor, i); ++i) puts(keystep_fault(adaptor, i));
  if (keystep_flush(adaptor) != status) return 1;
  keystep_finalize(adaptor);
  keystep_close(adaptor);
  return 0;
}
