/* Keystep from C: open an adaptor; each step, describe the mesh and call keystep_step; finalize. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "keystep/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What the functions that return `int` return. keystep_error gives the message. */
enum {
  KEYSTEP_OK = 0,
  KEYSTEP_SETUP_ERROR = 1, /* On every rank, by the first step. Later steps do nothing. */
  KEYSTEP_BAD_ARGUMENT = 2,
  KEYSTEP_OUT_OF_MEMORY = 3
};

enum {
  KEYSTEP_INT8,
  KEYSTEP_UINT8,
  KEYSTEP_INT16,
  KEYSTEP_UINT16,
  KEYSTEP_INT32,
  KEYSTEP_UINT32,
  KEYSTEP_INT64,
  KEYSTEP_UINT64,
  KEYSTEP_FLOAT32,
  KEYSTEP_FLOAT64
};

enum { KEYSTEP_CELLS, KEYSTEP_POINTS };

/* A staggered field lies on the faces along some axes, and there has one more value than there are
 * cells. Join two of these with `|` for edges, and all for corners. */
enum { KEYSTEP_X_FACES = 16, KEYSTEP_Y_FACES = 32, KEYSTEP_Z_FACES = 64 };

enum { KEYSTEP_NOT_AMR = -1 };

/* Borrowed tuples, with x varying fastest. They must stay valid until keystep_step returns.
 * The members after `tuples` may be left at 0. */
typedef struct keystep_array {
  int type; /* KEYSTEP_FLOAT64, or another of its kind. */
  const void* data;
  size_t tuples;      /* How many can be read from `data` on, padding included. */
  int components;     /* Interleaved; 0 means 1. */
  size_t stride;      /* Bytes from one tuple to the next; 0 if packed. */
  size_t row_pitch;   /* Tuples from one row to the next; 0 if not padded. */
  size_t plane_pitch; /* Tuples from one plane to the next; 0 if not padded. */
} keystep_array;

typedef struct keystep_adaptor keystep_adaptor;

/* Collective. `communicator` points to `MPI_Comm_c2f(comm)`; with NULL, Keystep uses the world if
 * MPI has been initialized. `*adaptor` is set after a set-up error too, to be asked for the
 * message and closed. A null argument on one rank is a set-up error on all. */
KEYSTEP_EXPORT int keystep_open_file(const char* path, const int* communicator,
                                     keystep_adaptor** adaptor);
KEYSTEP_EXPORT int keystep_open_json(const char* text, const int* communicator,
                                     keystep_adaptor** adaptor);

/* These describe this rank's share of the next step: a piece, then its fields and ghosts, then the
 * next piece. They are not collective, and their results need no checking: a call that fails makes
 * the step fail on every rank.
 *
 * `cells` counts along x, y and z, ghost layers included, with 0 for an axis that the mesh lacks.
 * Points and values are `count` arrays: one with all components, or one for each. */

/* A box of equal cells. It hides what it covers of lower levels, unless it is KEYSTEP_NOT_AMR. */
KEYSTEP_EXPORT int keystep_add_patch(keystep_adaptor* adaptor, const double origin[3],
                                     const double spacing[3], const int64_t cells[3], int level);
/* The positions of the cell faces along each of the first 1 to 3 `axes`. */
KEYSTEP_EXPORT int keystep_add_rectilinear(keystep_adaptor* adaptor, const keystep_array* faces,
                                           int axes);
KEYSTEP_EXPORT int keystep_add_structured(keystep_adaptor* adaptor, const int64_t cells[3],
                                          const keystep_array* points, int count);
/* `offsets` has where each cell starts in `connectivity`, then the end. `types` are VTK's. For a
 * polyhedron, the connectivity has its number of faces, and then for each face its number of points
 * and those. If all three lists are empty or NULL, the points are particles. */
KEYSTEP_EXPORT int keystep_add_unstructured(keystep_adaptor* adaptor, const keystep_array* points,
                                            int count, const keystep_array* connectivity,
                                            const keystep_array* offsets,
                                            const keystep_array* types);
/* `association` is KEYSTEP_CELLS or KEYSTEP_POINTS. On a patch or a rectilinear grid it may also be
 * some of KEYSTEP_X_FACES and its like, of which an axis that the piece lacks does not count. */
KEYSTEP_EXPORT int keystep_add_field(keystep_adaptor* adaptor, const char* name, int association,
                                     const keystep_array* values, int count);
/* The same number of ghost layers on both sides of each axis that the piece has. */
KEYSTEP_EXPORT int keystep_set_ghost_layers(keystep_adaptor* adaptor, int layers);
/* One integer for each cell, with the bits of `vtkGhostType`: 1 marks a ghost, 32 a hidden cell. */
KEYSTEP_EXPORT int keystep_set_ghost_flags(keystep_adaptor* adaptor, const keystep_array* flags);

/* Collective. Takes the pieces added since the last step, if any, and forgets them. `time` is NaN
 * in a solver that has none. After the first step, what goes wrong is a fault and not an error. */
KEYSTEP_EXPORT int keystep_step(keystep_adaptor* adaptor, int64_t cycle, double time, int last);
/* Collective. For a checkpoint: waits until the history so far, the chosen steps and the record
 * are on disk. It chooses no step. */
KEYSTEP_EXPORT int keystep_flush(keystep_adaptor* adaptor);
/* Has all ranks flush at the end of the next step. One rank may call it alone, at any time. It is
 * the one function that is safe in a signal handler. `adaptor` may be NULL. */
KEYSTEP_EXPORT void keystep_request_flush(keystep_adaptor* adaptor);
/* Collective. Saves the last step, waits for the files and closes the record. */
KEYSTEP_EXPORT int keystep_finalize(keystep_adaptor* adaptor);
/* Frees the adaptor, which may be NULL. */
KEYSTEP_EXPORT void keystep_close(keystep_adaptor* adaptor);

/* What these lend stays valid until the adaptor is next changed, stepped or closed. */

/* How many cycles the latest collective call chose to save. `cycles`, unless NULL, gets them. */
KEYSTEP_EXPORT size_t keystep_saved(const keystep_adaptor* adaptor, const int64_t** cycles);
/* The set-up error, or else the message of the latest call that failed, or else "". */
KEYSTEP_EXPORT const char* keystep_error(const keystep_adaptor* adaptor);
/* What has gone wrong since the start, once for each kind of fault; NULL past the last. */
KEYSTEP_EXPORT const char* keystep_fault(const keystep_adaptor* adaptor, size_t index);

#ifdef __cplusplus
}
#endif
